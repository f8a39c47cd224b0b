import type { Alert } from '../../store/alert-log.js';
import { describeAlert, severityOf } from './describe.js';

const QUOTED_LENGTH = 500;
const LEADS = { grave: 'Grave alert', warning: 'Warning', notice: 'Notice' };
/** Chats differ in how markup is escaped, so each character that starts any is replaced by one that looks like it. */
const LOOKALIKES: Readonly<Record<string, string>> = {
  '<': '‹',
  '>': '›',
  '&': '＆',
  '@': '＠',
  '`': "'",
  '*': '∗',
  '~': '∼',
  '|': '¦',
  '[': '(',
  ']': ')',
  '\\': '∖',
};

/** An alert as one sentence for a chat, in which nobody else's text can mention, link or format anything. */
export function chatText(alert: Alert): string {
  const sentence = describeAlert(alert, { subject: asCode(alert.aid), quoted: asCode });
  return `${LEADS[severityOf(alert.type)]} from keld: ${sentence}`;
}

/** Chats agree on backticks, which keep the underscores of an AID from being read as emphasis. */
export function asCode(text: string): string {
  const cut = text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}…` : text;
  const plain = cut
    .replace(/[\p{C}\s]+/gu, ' ')
    .replace(/:\/\//g, ':∕∕')
    .replace(/[^\w ]/g, (character) => LOOKALIKES[character] ?? character);
  return `\`${plain}\``;
}
