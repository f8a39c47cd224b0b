import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, equalBytes } from '@noble/curves/utils.js';
import { sha512 } from '@noble/hashes/sha2.js';

const { Point } = ed25519;
const POINT_BYTES = 32;

/**
 * Ed25519 with the verdicts of libsodium's `crypto_sign_verify_detached`. Both of noble's own modes multiply
 * by the cofactor, and so accept signatures that deployed validators refuse.
 */
export function verifyAsLibsodium(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean {
  const commitment = signature.subarray(0, POINT_BYTES);
  const response = bytesToNumberLE(signature.subarray(POINT_BYTES));
  const key = canonicalPoint(publicKey);
  if (!key || key.isSmallOrder() || response >= Point.Fn.ORDER) return false;
  const digest = sha512.create().update(commitment).update(publicKey).update(message).digest();
  const challenge = Point.Fn.create(bytesToNumberLE(digest));
  const expected = Point.BASE.multiplyUnsafe(response).subtract(key.multiplyUnsafe(challenge));
  // Comparing encodings, not points, refuses a commitment that is not canonical.
  return !expected.isSmallOrder() && equalBytes(expected.toBytes(), commitment);
}

function canonicalPoint(bytes: Uint8Array): typeof Point.BASE | undefined {
  try {
    return Point.fromBytes(bytes, false);
  } catch {
    return undefined;
  }
}
