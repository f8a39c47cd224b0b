import { ed25519 } from '@noble/curves/ed25519.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { verifyAsLibsodium } from '../../../src/kel/browser/ed25519.js';
import { ed25519Signer } from '../../../src/kel/crypto/signatures.js';
import { libraries } from '../../../src/kel/libraries.js';
import { ED25519_CASES } from '../../support/ed25519-cases.js';

const message = Buffer.from('a message');

test.for(ED25519_CASES)('$name: accepted is $accepted, by libsodium and in a browser', ({ key, sign, accepted }) => {
  const signature = sign(message);
  expect(libraries.sodium().crypto_sign_verify_detached(signature, message, key)).toBe(accepted);
  expect(verifyAsLibsodium(signature, message, key)).toBe(accepted);
});

test('the cases are ones that a lenient library accepts', () => {
  const refused = ED25519_CASES.filter(({ key, sign }) => !ed25519.verify(sign(message), message, key));
  expect(refused.map(({ name }) => name)).toEqual(['S that is not reduced', 'S with its high bits set']);
});

test('the two agree on honest signatures, and on any with one bit changed', () => {
  const seeds = fc.uint8Array({ minLength: 32, maxLength: 32 });
  const property = fc.property(seeds, fc.option(fc.nat(96 * 8 - 1)), (seed, bit) => {
    const signer = ed25519Signer(seed);
    const both = Buffer.concat([signer.sign(message).raw, signer.publicKey]);
    if (bit !== null) both[bit >> 3]! ^= 1 << (bit & 7);
    const input = [both.subarray(0, 64), message, both.subarray(64)] as const;
    expect([verifyAsLibsodium(...input), libraries.sodium().crypto_sign_verify_detached(...input)]).toEqual([
      bit === null,
      bit === null,
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
