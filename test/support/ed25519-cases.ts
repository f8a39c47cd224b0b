import { createHash } from 'node:crypto';
import { ED25519_TORSION_SUBGROUP, ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';
import { encodePrimitive } from '../../src/kel/cesr/primitives.js';
import { Log } from './controller.js';
import type { Key } from './keys.js';

const { Point } = ed25519;
const [ORDER, PRIME] = [Point.Fn.ORDER, Point.Fp.ORDER];
const SECRET = 0x1234_5678_9abc_def1n;
const HONEST = Point.BASE.multiply(SECRET);
const SMALL = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex));
const OF_ORDER_8 = SMALL.find((point) => !point.double().double().is0())!;
const MIXED = HONEST.add(OF_ORDER_8);
const bytesOf = (number: bigint) => numberToBytesLE(number, 32);
const IDENTITY_UNREDUCED = bytesOf(PRIME + 1n);
const IDENTITY_WITH_SIGN = bytesOf(1n + 2n ** 255n);

interface Recipe {
  key?: Uint8Array;
  secret?: bigint;
  /** The encoding of R for a nonce. */
  commit?: (nonce: bigint) => Uint8Array;
  /** Nonces are tried until the challenge is like this. */
  wants?: (challenge: bigint) => boolean;
  nonce?: bigint;
  addToS?: bigint;
}

function edgeCase(name: string, accepted: boolean, recipe: Recipe) {
  const { key = HONEST.toBytes(), secret = SECRET, wants = () => true, addToS = 0n } = recipe;
  const { commit = (nonce) => Point.BASE.multiplyUnsafe(nonce).toBytes() } = recipe;
  const sign = (message: Uint8Array) => {
    for (let nonce = recipe.nonce ?? 1n; nonce < 500n; nonce++) {
      const commitment = commit(nonce);
      const digest = createHash('sha512').update(commitment).update(key).update(message).digest();
      const challenge = bytesToNumberLE(digest) % ORDER;
      if (wants(challenge))
        return Buffer.concat([commitment, bytesOf(((nonce + challenge * secret) % ORDER) + addToS)]);
    }
    throw new Error(`No nonce suits "${name}".`);
  };
  const signer = {
    text: encodePrimitive('D', key),
    sign: (message: Uint8Array) => ({ suite: 'ed25519', raw: sign(message) }),
  };
  return { name, accepted, key, sign, inception: () => Log.incept({ keys: [signer as Key] }).signed() };
}

const cancels = (challenge: bigint) => challenge % 8n === 0n;
const mixedCommitment = (nonce: bigint) => Point.BASE.multiplyUnsafe(nonce).add(OF_ORDER_8).toBytes();

/** Signatures on which Ed25519 libraries disagree. Each satisfies the equation that is multiplied by the cofactor. */
export const ED25519_CASES = [
  edgeCase('an honest signature', true, {}),
  edgeCase('S that is not reduced', false, { addToS: ORDER }),
  edgeCase('S with its high bits set', false, { addToS: 14n * ORDER }),
  ...SMALL.map((point, place) =>
    edgeCase(`small-order key ${place}`, false, { key: point.toBytes(), secret: 0n, wants: cancels }),
  ),
  edgeCase('a key with y not reduced', false, { key: IDENTITY_UNREDUCED, secret: 0n }),
  edgeCase('a key with the sign bit set on x = 0', false, { key: IDENTITY_WITH_SIGN, secret: 0n }),
  edgeCase('R that is the identity', false, { nonce: 0n }),
  edgeCase('R of order 8', false, { nonce: 0n, commit: () => OF_ORDER_8.toBytes() }),
  edgeCase('R with y not reduced', false, { nonce: 0n, commit: () => IDENTITY_UNREDUCED }),
  edgeCase('R with the sign bit set on x = 0', false, { nonce: 0n, commit: () => IDENTITY_WITH_SIGN }),
  edgeCase('a mixed-order R', false, { commit: mixedCommitment }),
  edgeCase('a mixed-order key that needs the cofactor', false, { key: MIXED.toBytes(), wants: (k) => !cancels(k) }),
  edgeCase('a mixed-order key that does not need it', true, { key: MIXED.toBytes(), wants: cancels }),
  edgeCase('a mixed-order key and R that cancel', true, {
    key: MIXED.toBytes(),
    commit: mixedCommitment,
    wants: (challenge) => challenge % 8n === 7n,
  }),
];
