import { createHash } from 'node:crypto';
import { blake3 } from '@noble/hashes/blake3.js';
import { Bool, Field, Provable } from 'o1js';
import sodium from 'sodium-native';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { digestOfShort } from '../../../src/attest/lineage/gadgets/blake3.js';
import { assertSignature, SCALAR_BITS } from '../../../src/attest/lineage/gadgets/ed25519.js';
import { divide, isBelow } from '../../../src/attest/lineage/gadgets/numbers.js';
import { decodeText, sextetOf, Text, textOf } from '../../../src/attest/lineage/gadgets/text.js';
import { chooseBackend } from '../../../src/attest/mina/backend.js';
import { ED25519_CASES } from '../../support/ed25519-cases.js';
import { Key } from '../../support/keys.js';

// These run as circuits, since o1js takes short cuts with plain values.

beforeAll(() => void chooseBackend());
afterEach(() => vi.restoreAllMocks());

const variable = (value: number) => Provable.witness(Field, () => value);
const holds = (circuit: () => unknown) =>
  Provable.runAndCheck(() => void circuit()).then(
    () => true,
    () => false,
  );

async function valuesOf(circuit: () => Field[]) {
  let values: number[] = [];
  await Provable.runAndCheck(() => {
    const output = circuit();
    Provable.asProver(() => (values = output.map((each) => Number(each.toBigInt()))));
  });
  return values;
}

test('only the 64 characters of Base64 have a value', async () => {
  const alphabet = Array.from({ length: 64 }, (_, value) =>
    Buffer.of(value << 2)
      .toString('base64url')
      .charCodeAt(0),
  );
  expect(await valuesOf(() => alphabet.map((code) => sextetOf(variable(code))))).toEqual([...alphabet.keys()]);
  for (const code of [...Array(257).keys()].filter((each) => !alphabet.includes(each)))
    expect(await holds(() => sextetOf(variable(code))), String(code)).toBe(false);
  expect([
    await holds(() => sextetOf(variable(255), Bool(false))),
    await holds(() => sextetOf(variable(256), Bool(false))),
  ]).toEqual([true, false]);
});

test.each([Buffer.alloc(0), Buffer.alloc(44, 0xff), Buffer.alloc(64, 0xff), Buffer.from(new Key().text)])(
  'Blake3 agrees with @noble/hashes: case %#',
  async (bytes) => {
    const digest = Buffer.from(blake3(bytes));
    expect(await valuesOf(() => digestOfShort([...bytes].map(variable)))).toEqual(
      [0, 4, 8, 12, 16, 20, 24, 28].map((at) => digest.readUInt32LE(at)),
    );
  },
);

test.each(ED25519_CASES)('Ed25519 agrees with libsodium: $name', async ({ key, sign }) => {
  const message = Buffer.from('a message');
  const signature = sign(message);
  const digest = createHash('sha512').update(signature.subarray(0, 32)).update(key).update(message).digest();
  const bits = (bytes: Uint8Array, count = 8 * bytes.length) =>
    Array.from({ length: count }, (_, bit) =>
      Provable.witness(Bool, () => Bool(((bytes[bit >> 3]! >> (bit % 8)) & 1) > 0)),
    );
  // The circuit has no place for higher bits of the scalar, so its prover cannot even state such a signature.
  const fits = signature[63]! < 1 << (SCALAR_BITS % 8);
  const check = () =>
    assertSignature({
      ...{ key: bits(key), commitment: bits(signature.subarray(0, 32)) },
      ...{ response: bits(signature.subarray(32), SCALAR_BITS), digest: bits(digest) },
    });
  expect(fits && (await holds(check))).toBe(sodium.crypto_sign_verify_detached(signature, message, key));
});

const text = () => Provable.witness(Text, () => textOf('DAbz09-_'.padEnd(44, 'Zq')));

test.each<[string, () => any, (input: any) => unknown]>([
  ['isBelow, when it is', () => variable(6), (value) => isBelow(value, 7)],
  ['isBelow, when it is not', () => variable(7), (value) => isBelow(value, 7)],
  ['divide', () => variable(128), (value) => divide(value, 16)],
  ['decodeText', text, decodeText],
  ['Blake3', () => [variable(0xff)], digestOfShort],
])('%s takes no hint but the true one', async (_name, inputOf, gadget) => {
  const witness = Provable.witness.bind(Provable);
  let hints = 0;
  const withWrongHint = (wrong: number, by: number) =>
    holds(() => {
      vi.restoreAllMocks();
      const input = inputOf();
      hints = 0;
      vi.spyOn(Provable, 'witness').mockImplementation((type: any, compute: any) => {
        if ((type !== Field && type !== Bool) || hints++ !== wrong) return witness(type, compute);
        return witness(type, () => (type === Bool ? compute().not() : Field(compute()).add(by)));
      });
      gadget(input);
    });
  expect(await withWrongHint(-1, 0)).toBe(true);
  const [count, stride] = [hints, Math.ceil(hints / 12)];
  expect(count).toBeGreaterThan(0);
  for (let wrong = 0; wrong < count; wrong += stride)
    for (const by of [1, -1]) expect(await withWrongHint(wrong, by), `hint ${wrong}`).toBe(false);
});
