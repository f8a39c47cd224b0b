import { createHash } from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { decodeKey, encodePrimitive } from '../../src/kel/cesr/primitives.js';
import { ed25519Signer, type Signature } from '../../src/kel/crypto/signatures.js';

const CODES = { ed25519: ['B', 'D'], secp256k1: ['1AAA', '1AAB'], p256: ['1AAI', '1AAJ'] };
let made = 0;

/** Makes the keys that follow depend on the seed alone, so that one case of many can be run by itself. */
export const seedKeys = (seed: number) => void (made = (seed + 1) * 1_000_000);

/** A throwaway key. Seeds count up, so a run is repeatable. */
export class Key {
  readonly seed = createHash('sha256').update(`test key ${made++}`).digest();
  readonly text: string;
  readonly sign: (message: Uint8Array) => Signature;

  constructor(
    readonly suite: keyof typeof CODES = 'ed25519',
    transferable = true,
  ) {
    const curve = { ed25519: undefined, secp256k1, p256 }[suite];
    const edwards = ed25519Signer(this.seed);
    this.text = encodePrimitive(
      CODES[suite][Number(transferable)]!,
      curve?.getPublicKey(this.seed) ?? edwards.publicKey,
    );
    this.sign = curve ? (message) => ({ suite, raw: curve.sign(message, this.seed) }) : edwards.sign;
  }

  get seedText() {
    return encodePrimitive('A', this.seed);
  }

  couple(message: Uint8Array) {
    return {
      signer: { text: this.text, suite: this.suite, raw: decodeKey(this.text)!.raw, transferable: false },
      signature: this.sign(message),
    };
  }
}

export const keys = (count: number) => Array.from({ length: count }, () => new Key());
export const witnessKey = () => new Key('ed25519', false);
export const witnessKeys = (count: number) => Array.from({ length: count }, witnessKey);
