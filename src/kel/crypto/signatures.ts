import { libraries } from '../libraries.js';

/** Ed448 has CESR codes, so it is parsed, but no KERI 1.0 validator verifies it. */
export type Suite = 'ed25519' | 'secp256k1' | 'p256' | 'ed448';

export interface PublicKey {
  /** The key as its log spells it. */
  readonly text: string;
  /** The same key under today's padding, if its log uses the old one. */
  readonly today?: string;
  readonly suite: Suite;
  readonly raw: Uint8Array;
  readonly transferable: boolean;
}

/** The one name of a key's holder, however a log pads it. */
export function aidOf({ text, today }: PublicKey): string {
  return today ?? text;
}

export interface Signature {
  readonly suite: Suite;
  readonly raw: Uint8Array;
}

export function isSameSignature(first: Signature, second: Signature): boolean {
  return first.suite === second.suite && Buffer.compare(first.raw, second.raw) === 0;
}

export interface IndexedSignature extends Signature {
  /** The signer's place in the current key list, or in the witness list. */
  readonly index: number;
  /** Its place in the prior next-key list; absent if it signs for the current list only. */
  readonly priorIndex: number | undefined;
}

/** A witness's signature, which has one place. */
export function atIndex({ suite, raw }: Signature, index: number): IndexedSignature {
  return { suite, raw, index, priorIndex: index };
}

export interface Signer {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Signature;
}

const SIGNATURE_BYTES = 64;

// KERI does not normalise S, so about half of all honest ECDSA signatures have a high one.
const ECDSA = { lowS: false, prehash: true } as const;

export function verifySignature(
  key: Pick<PublicKey, 'suite' | 'raw'>,
  signature: Signature,
  message: Uint8Array,
): boolean {
  // libsodium ignores bytes past the 64th.
  if (key.suite !== signature.suite || signature.raw.length !== SIGNATURE_BYTES) return false;
  switch (key.suite) {
    case 'ed25519':
      // Libraries disagree on small-order points. libsodium's verdicts are those of deployed validators.
      return libraries.ed25519().crypto_sign_verify_detached(signature.raw, message, key.raw);
    case 'secp256k1':
      return libraries.koblitz().secp256k1.verify(signature.raw, message, key.raw, ECDSA);
    case 'p256':
      return libraries.nist().p256.verify(signature.raw, message, key.raw, ECDSA);
    case 'ed448':
      return false;
  }
}

export function ed25519Signer(seed: Uint8Array): Signer {
  const sodium = libraries.sodium();
  const publicKey = Buffer.alloc(32);
  const secretKey = Buffer.alloc(64);
  sodium.crypto_sign_seed_keypair(publicKey, secretKey, seed);
  return {
    publicKey,
    sign(message) {
      const raw = Buffer.allocUnsafe(SIGNATURE_BYTES);
      sodium.crypto_sign_detached(raw, message, secretKey);
      return { suite: 'ed25519', raw };
    },
  };
}
