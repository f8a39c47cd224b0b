import { type PublicKey, type Signature, verifySignature } from '../../../kel/crypto/signatures.js';

/** Ed25519 signatures over one message, each with the key to try. */
export interface Trial {
  readonly message: Uint8Array;
  readonly pairs: readonly (readonly [PublicKey, Signature])[];
}

const HEAD_BYTES = 8;
const KEY_BYTES = 32;
const PAIR_BYTES = KEY_BYTES + 64;

/** One buffer for a whole batch, which a thread can be given without a copy. */
export function pack(trials: readonly Trial[]): ArrayBuffer {
  const size = trials.reduce(
    (sum, { message, pairs }) => sum + HEAD_BYTES + message.length + PAIR_BYTES * pairs.length,
    0,
  );
  const bytes = Buffer.allocUnsafeSlow(size);
  let at = 0;
  for (const { message, pairs } of trials) {
    at = bytes.writeUInt32LE(pairs.length, bytes.writeUInt32LE(message.length, at));
    bytes.set(message, at);
    at += message.length;
    for (const [key, signature] of pairs) {
      bytes.set(key.raw, at);
      bytes.set(signature.raw, at + KEY_BYTES);
      at += PAIR_BYTES;
    }
  }
  return bytes.buffer;
}

/** Whether each signature holds, in order. */
export function verifyPacked(batch: ArrayBuffer): boolean[] {
  const [view, results] = [new DataView(batch), [] as boolean[]];
  const slice = (start: number, length: number): Uint8Array => new Uint8Array(batch, start, length);
  for (let at = 0; at < batch.byteLength;) {
    const [message, count] = [slice(at + HEAD_BYTES, view.getUint32(at, true)), view.getUint32(at + 4, true)];
    at += HEAD_BYTES + message.length;
    for (let pair = 0; pair < count; pair++, at += PAIR_BYTES) {
      const key = { suite: 'ed25519', raw: slice(at, KEY_BYTES) } as const;
      results.push(verifySignature(key, { suite: 'ed25519', raw: slice(at + KEY_BYTES, 64) }, message));
    }
  }
  return results;
}
