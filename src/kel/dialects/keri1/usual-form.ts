// Nearly every key event comes in one form: KERI 1.0 JSON, with Ed25519 signatures as text. Matching that form costs far
// less than the parser does. Nothing here refuses anything: what does not match exactly is left to the parser.
import { type Attachments, noAttachments } from '../../cesr/attachments.js';
import { base64ToNumber } from '../../cesr/base64.js';
import { bodyOf } from '../../cesr/body-reader.js';
import {
  decodeKey,
  decodeOrdinal,
  decodeRaw,
  decodeSignature,
  decodeTimestamp,
  digestOf,
} from '../../cesr/primitives.js';
import type { IndexedSignature } from '../../crypto/signatures.js';
import type { Interaction, KeyEvent, Seal, Signed } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import { keri1 } from './index.js';
import { DUMMY } from './said.js';

/** For a body, and for its attachments. It keeps both well within the parser's limits. */
const MOST_BYTES = 4096;
const [HEAD_BYTES, PRIMITIVE_LENGTH, SIGNATURE_LENGTH] = [34, 44, 88];
const AT = { size: 16, said: 40, aid: 91, sn: 142 };
const BEFORE_PRIOR = '","p":"'.length;

const [DIGEST, AID, NUMBER] = ['E[A-P][\\w-]{42}', '[DE][A-P][\\w-]{42}', '[1-9a-f][\\da-f]{0,11}'];
const ANCHOR = `{(?:"i":"${AID}","s":"(?:0|${NUMBER})",)?"d":"${DIGEST}"}`;
const HEAD = /^{"v":"KERI10JSON[\da-f]{6}_","t":"(?:ixn|icp|rot|dip|drt)"/;
const INTERACTION = new RegExp(
  `^{"v":"KERI10JSON[\\da-f]{6}_","t":"ixn","d":"${DIGEST}","i":"${AID}","s":"(${NUMBER})","p":"${DIGEST}","a":(\\[(?:${ANCHOR}(?:,${ANCHOR})*)?\\])}$`,
);
const SIGNATURES = 'A([B-Z])((?:A[\\w-]{87})+)';
const ATTACHMENTS = new RegExp(
  `^(?:-V([\\w-]{2}))?-A${SIGNATURES}(?:-B${SIGNATURES})?(?:-CAB(B[\\w-]{43})(0B[\\w-]{86}))?(?:-EAB(0A[\\w-]{22})(1AAG[\\w-]{32}))?$`,
);

/** The message that starts here, if the bytes end after it or another body follows. No genus code may be in force. */
export function readUsualEvent(bytes: Buffer, start = 0): { signed: Signed<KeyEvent>; end: number } | undefined {
  const head = bytes.toString('latin1', start, start + HEAD_BYTES);
  const size = HEAD.test(head) ? sizeIn(head) : Infinity;
  if (size > MOST_BYTES || size < HEAD_BYTES) return undefined;
  const next = bytes.indexOf(0x7b, start + size);
  const end = next < 0 ? bytes.length : next;
  if (end - start - size > MOST_BYTES) return undefined;
  const attachments = readAttachments(bytes.toString('latin1', start + size, end));
  if (!attachments) return undefined;
  // A copy, so that an event which is kept does not keep its stream.
  const raw = Buffer.from(bytes.subarray(start, start + size));
  const message = readUsualInteraction(raw) ?? readByDialect(raw);
  return message && { signed: { message, attachments, table: 'cesr1' }, end };
}

export function readUsualInteraction(raw: Buffer): Interaction | undefined {
  const text = raw.length > MOST_BYTES ? '' : raw.toString('latin1');
  const [, sn, anchors] = INTERACTION.exec(text) ?? [];
  if (sn === undefined || anchors === undefined || sizeIn(text) !== raw.length) return undefined;
  // Not slices of the text, which would keep all of it.
  const primitiveAt = (at: number): string => raw.toString('latin1', at, at + PRIMITIVE_LENGTH);
  const said = primitiveAt(AT.said);
  if (digestOf(Buffer.from(raw).fill(DUMMY, AT.said, AT.said + PRIMITIVE_LENGTH)) !== said) return undefined;
  return {
    kind: 'event',
    dialect: keri1,
    raw,
    type: 'ixn',
    said,
    aid: primitiveAt(AT.aid),
    sn: parseInt(sn, 16),
    prior: primitiveAt(AT.sn + sn.length + BEFORE_PRIOR),
    seals: anchors.includes('"i"') ? sealsIn(anchors) : [],
  };
}

function sizeIn(text: string): number {
  return parseInt(text.slice(AT.size, AT.size + 6), 16);
}

function sealsIn(anchors: string): Seal[] {
  return (JSON.parse(anchors) as { i?: string; s: string; d: string }[]).flatMap(({ i, s, d }, index) =>
    i === undefined ? [] : { aid: i, sn: parseInt(s, 16), said: d, index, ordered: true },
  );
}

function readByDialect(raw: Buffer): KeyEvent | undefined {
  try {
    const read = bodyOf(raw);
    const message = read.body.flaw ? undefined : keri1.read(read);
    return message?.kind === 'event' ? message : undefined;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

function readAttachments(text: string): Attachments | undefined {
  const match = ATTACHMENTS.exec(text);
  if (!match) return undefined;
  const [, quadlets, controllers, byControllers, witnesses, byWitnesses, key, couple, number, time] = match;
  const attachments = noAttachments();
  const isWhole =
    (quadlets === undefined || 4 + 4 * base64ToNumber(quadlets) === text.length) &&
    readSignatures(attachments.controller, controllers, byControllers) &&
    readSignatures(attachments.witness, witnesses, byWitnesses);
  if (!isWhole) return undefined;
  if (key && couple) {
    const [signer, signature] = [decodeKey(key), decodeSignature(couple)];
    if (!signer || !signature) return undefined;
    attachments.couples.push({ signer, signature });
  }
  if (number && time) {
    const [ordinal, timestamp] = [decodeOrdinal(number), decodeTimestamp(time)];
    if (ordinal === undefined || !timestamp) return undefined;
    attachments.firstSeen = { number: ordinal, timestamp };
  }
  return attachments;
}

function readSignatures(into: IndexedSignature[], count = '', text = ''): boolean {
  for (let at = 0; at < text.length; at += SIGNATURE_LENGTH) {
    const [index, raw] = [base64ToNumber(text.charAt(at + 1)), decodeRaw(text.slice(at, at + SIGNATURE_LENGTH), 2)];
    if (!raw) return false;
    into.push({ suite: 'ed25519', raw, index, priorIndex: index });
  }
  return into.length === base64ToNumber(count);
}
