import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeIndexedSignature, encodeIndexedSignature } from '../../../src/kel/cesr/indexed-signatures.js';
import { decodeKey, decodePrimitive, digestOf, isAid } from '../../../src/kel/cesr/primitives.js';
import { verifySignature } from '../../../src/kel/crypto/signatures.js';
import { Key } from '../../support/keys.js';

// The digests of "abc" that each hash function's own specification publishes.
test.for([
  ['E', '6437b3ac38465133ffb63b75273a8db5'],
  ['F', 'bddd813c634239723171ef3fee98579b'],
  ['G', '508c5e8c327c14e2e1a72ba34eeb452f'],
  ['H', '3a985da74fe225b2045c172d6bd390bd'],
  ['I', 'ba7816bf8f01cfea414140de5dae2223'],
  ['0D', '6437b3ac38465133ffb63b75273a8db5'],
  ['0E', 'ba80a53f981c4d0d6a2797b69f12f6e9'],
  ['0F', 'b751850b1a57168a5693cd924b6b096e'],
  ['0G', 'ddaf35a193617abacc417349ae204131'],
] as const)('digest code %s', ([code, start]) => {
  const { raw } = decodePrimitive(digestOf(Buffer.from('abc'), code))!;
  expect(raw.toString('hex', 0, 16)).toBe(start);
  expect(raw).toHaveLength(32 * code.length);
});

test('a primitive has one spelling', () => {
  const { text } = new Key();
  expect(isAid(text)).toBe(true);
  for (const other of [`DS${text.slice(2)}`, `${text}A`, text.slice(0, -1), `${text.slice(0, -1)}+`, '', 'constructor'])
    expect(isAid(other)).toBe(false);
});

test('an indexed signature keeps both of its indexes', () => {
  const index = fc.oneof(fc.nat(63), fc.nat(4095));
  fc.assert(
    fc.property(
      fc.constantFrom('ed25519', 'secp256k1', 'p256'),
      index,
      fc.option(index, { nil: undefined }),
      fc.uint8Array({ minLength: 64, maxLength: 64 }),
      (suite, at, priorIndex, bytes) => {
        const signature = { suite, index: at, priorIndex, raw: Buffer.from(bytes) };
        expect(decodeIndexedSignature(encodeIndexedSignature(signature))).toEqual(signature);
      },
    ),
    { seed: 2 },
  );
});

test('the identity point is no key, though every signature of one form fits it', () => {
  const identity = Buffer.alloc(32).fill(1, 0, 1);
  const key = { ...decodeKey(new Key().text)!, raw: identity };
  expect(
    verifySignature(key, { suite: 'ed25519', raw: Buffer.concat([identity, Buffer.alloc(32)]) }, Buffer.from('any')),
  ).toBe(false);
});

test.for(['secp256k1', 'p256'] as const)('a %s key that is not on its curve verifies nothing', (suite) => {
  const key = new Key(suite);
  const message = Buffer.from('any');
  expect(verifySignature(decodeKey(key.text)!, key.sign(message), message)).toBe(true);
  expect(verifySignature({ ...decodeKey(key.text)!, raw: Buffer.alloc(33, 0xff) }, key.sign(message), message)).toBe(
    false,
  );
  expect(verifySignature(decodeKey(key.text)!, { suite, raw: Buffer.alloc(64) }, message)).toBe(false);
});
