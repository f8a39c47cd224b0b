import { withAttachments } from '../../kel/cesr/attachment-writer.js';
import { type Couple, noAttachments } from '../../kel/cesr/attachments.js';
import { decodeSignature, spellKey } from '../../kel/cesr/primitives.js';
import { parseHex } from '../../kel/dialects/fields.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { LoggedEvent } from '../../kel/ledger/records.js';
import type { KeyEvent, Signed } from '../../kel/messages.js';

const PLACE = /"i":"([\w-]{44})","s":"([\da-f]+)"/;
const PLACE_WITHIN = 176;
const [KEY_LENGTH, SIGNATURE_LENGTH] = [44, 88];

/** An event as a witness gossips it. */
export function writeCopy({ event, signatures }: Pick<LoggedEvent, 'event' | 'signatures'>, couple: Couple): Buffer {
  const attachments = { controller: [...signatures.controller], couples: [couple] };
  return withAttachments(event.raw, attachments, { codes: event.dialect.codes });
}

/**
 * Most gossip is one more copy of an event that is held. If the bytes are just what this node would write for that
 * witness, they need no parsing. Undefined for any others.
 */
export function recogniseCopy(ledger: Ledger, bytes: Uint8Array): Signed<KeyEvent> | undefined {
  const copy = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const [, aid = '', sn] = PLACE.exec(copy.toString('latin1', 0, PLACE_WITHIN)) ?? [];
  const held = sn === undefined ? undefined : ledger.at('head', aid, parseHex(sn) ?? -1);
  if (!held) return undefined;
  const { padding } = held.event.dialect.codes;
  const tail = copy.toString('latin1', Math.max(0, copy.length - KEY_LENGTH - SIGNATURE_LENGTH));
  const signer = ledger.authorityOf(held).witnesses.find((key) => tail.startsWith(spellKey(key, padding)));
  const signature = decodeSignature(tail.slice(KEY_LENGTH), padding);
  if (!signer || !signature || !writeCopy(held, { signer, signature }).equals(copy)) return undefined;
  const attachments = {
    ...noAttachments(),
    controller: [...held.signatures.controller],
    couples: [{ signer, signature }],
  };
  return { message: held.event, attachments };
}
