import { decodeAttachments } from '../cesr/attachment-reader.js';
import { writeAttachments } from '../cesr/attachment-writer.js';
import type { Attachments } from '../cesr/attachments.js';
import { groupsIn } from '../cesr/transcode.js';
import type { KeyEvent, Receipt, Signed } from '../messages.js';
import { Refusal } from '../refusal.js';

/** Every signature that a receipt brings, wherever its dialect puts them. */
export function signaturesIn({ message: { endorser, enclosed = [] }, attachments }: Signed<Receipt>): Attachments {
  if (!endorser)
    return enclosed.length > 0 ? { ...attachments, couples: [...attachments.couples, ...enclosed] } : attachments;
  const { aid, ...establishment } = endorser;
  const signatures = attachments.controller;
  return { ...attachments, controller: [], groups: signatures.length > 0 ? [{ aid, establishment, signatures }] : [] };
}

/** The same, if they are in the event's own padding. Any others could not be served with it. */
export function signaturesFor({ dialect: { codes } }: KeyEvent, receipt: Signed<Receipt>): Attachments | undefined {
  const { dialect } = receipt.message;
  if (dialect.codes.padding === codes.padding) return signaturesIn(receipt);
  if (dialect.name !== 'keri1') return undefined;
  // A receipt has no SAID of its own to show its padding, so one that fits both was read under today's.
  try {
    return decodeAttachments(
      groupsIn({ text: writeAttachments(receipt.attachments), offset: 0 }, 'cesr1'),
      codes.padding,
    );
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
