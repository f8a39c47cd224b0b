import { BoundedMap } from '../../kel/bounded-map.js';
import { decodeKey, decodeSignature } from '../../kel/cesr/primitives.js';
import type { Signed } from '../../kel/messages.js';
import { readFromPeer } from '../link.js';

const KEY_LENGTH = 44;
const COUPLE_LENGTH = KEY_LENGTH + 88;
const MOST_BYTES = 4096;
/** By all that comes before the couple. */
const recent = new BoundedMap<Signed>(2048);

/** Reads an event that ends with a witness's couple. Its copies differ only in that, so the rest is read once. */
export function readCopy(bytes: Uint8Array): Signed {
  if (bytes.length > MOST_BYTES) return readFromPeer(bytes);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const at = Math.max(0, bytes.length - COUPLE_LENGTH);
  const [start, key] = [buffer.toString('latin1', 0, at), buffer.toString('latin1', at, at + KEY_LENGTH)];
  const known = recent.get(start);
  if (!known) {
    const signed = readFromPeer(bytes);
    const { couples } = signed.attachments;
    if (couples.length === 1 && couples[0]?.signer.text === key && at >= signed.message.raw.length)
      recent.set(start, signed);
    return signed;
  }
  const { padding } = known.message.dialect.codes;
  const signer = decodeKey(key, padding);
  const signature = decodeSignature(buffer.toString('latin1', at + KEY_LENGTH), padding);
  if (!signer || !signature) return readFromPeer(bytes);
  return { ...known, attachments: { ...known.attachments, couples: [{ signer, signature }], proved: undefined } };
}
