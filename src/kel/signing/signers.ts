import type { PublicKey } from '../crypto/signatures.js';
import { SignatureCheck } from '../rules/authentication.js';
import type { OfferedSignature } from './signature-text.js';

/** The places in a key list of the keys that signed some bytes. A key counts once, even if it is listed twice. */
export function signersAmong(
  keys: readonly PublicKey[],
  signed: Uint8Array,
  signatures: readonly OfferedSignature[],
): Set<number> {
  const check = new SignatureCheck(signed);
  const signers = new Map<number, PublicKey>();
  const isCounted = ({ raw }: PublicKey): boolean =>
    [...signers.values()].some((signer) => Buffer.compare(signer.raw, raw) === 0);
  for (const signature of signatures) {
    for (const index of signature.index === undefined ? keys.keys() : [signature.index]) {
      const key = keys[index];
      if (!key || isCounted(key) || !check.holds(key, signature)) continue;
      signers.set(index, key);
      break;
    }
  }
  return new Set(signers.keys());
}
