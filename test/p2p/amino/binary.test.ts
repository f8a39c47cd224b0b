import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as amino from '../../../src/p2p/amino/index.js';
import { everything, hex, unhex, values } from './support.js';

const { AminoError, BitArray, bitArray, bool, bytes, decode, encode, int, list, optional, struct, text, uint, union } =
  amino;

const pair = struct({ id: uint, name: text });
const ping = union({ ping: ['test/Ping', pair] });
// These two names hash to the prefix d07280a8.
const clashing = union({ first: ['test/T23308', uint], second: ['test/T40324', uint] });

type Row<T> = [what: string, type: amino.Type<any>, input: T, outcome: string];

test.for<Row<unknown>>([
  ['an unsigned number', uint, 129, '8101'],
  ['the largest number', uint, Number.MAX_SAFE_INTEGER, 'ffffffffffffff0f'],
  ['a negative number', int, -65, '8101'],
  ['the smallest number', int, Number.MIN_SAFE_INTEGER, 'fdffffffffffff1f'],
  ['a 64-bit number', amino.int64, -2n, 'fffffffffffffffe'],
  ['a byte order mark', text, '\ufeffa', '04 efbbbf61'],
  ['a struct, with its zero but not its empty string', pair, { id: 0, name: '' }, '0800 04'],
  ['a list of strings', list(text), ['a', ''], '02 02 0161 00'],
  ['a list of pointers', list(optional(uint)), [undefined, 5], '08 02 01 0005'],
  ['a registered struct', ping, { type: 'ping', value: { id: 1, name: 'a' } }, 'fda80a2b 0801 120161 04'],
  ['a nil interface in a list', list(optional(ping)), [undefined], '07 01 0000'],
  ['a clashing prefix', clashing, { type: 'second', value: 1 }, '00 1b5354 d07280a8 01'],
  ['a bit array', bitArray, BitArray.of(66, [8, 65]), '088401 160102 0000000000000100 0000000000000002 04'],
  ['a time before 1970', amino.time, amino.timeAt(-1000), '09ffffffffffffffff 1500000000 04'],
])('%s has its exact encoding', ([, type, value, encoded]) => {
  expect(hex(encode(type, value))).toBe(hex(unhex(encoded)));
  expect(decode(type, unhex(encoded))).toEqual(value);
});

test.for<Row<string>>([
  ['trailing bytes', uint, '01 00', 'trailing'],
  ['a padded varint', uint, '8100', 'shortest form'],
  ['a padded signed varint', int, '8100', 'shortest form'],
  ['2 to the 53rd', uint, '8080808080808010', '53 bits'],
  ['an endless varint', uint, 'ff'.repeat(20), '53 bits'],
  ['a boolean of 2', bool, '02', 'not 0 or 1'],
  ['bad UTF-8', text, '01 ff', 'UTF-8'],
  ['a length beyond the input', bytes, 'ffffffff0f 00', 'claims 4294967295 bytes'],
  ['a count beyond the input', list(uint), '00 ffffffff0f', 'claims 4294967295 items'],
  ['a count over the limit', list(uint, 1), '00 02 0101', 'limit of 1'],
  ['items of another type', list(uint), '02 00', 'wire type 2'],
  ['a bad nil marker', list(optional(uint)), '08 01 02', 'nil marker'],
  ['an unknown field', pair, '1801 04', 'unknown field 3'],
  ['a repeated field', pair, '0801 0801 04', 'repeated'],
  ['swapped fields', pair, '120161 0801 04', 'out of order'],
  ['a field of another type', pair, '0a00 04', 'wire type 2, not 0'],
  ['a missing interface', struct({ ping }), '04', 'missing'],
  ['a nil interface', ping, '0000', 'nil'],
  ['an unknown prefix', ping, '01020303 04', 'No registered type'],
  ['an ambiguous prefix', clashing, 'd07280a8 01', 'disambiguation'],
  ['a short key', amino.publicKey, '1624de62 01 00', '32 are needed'],
  ['bits without words', bitArray, '0802 04', '0 words'],
  ['a negative bit count', bitArray, '0801 04', '-1 bits'],
  ['a stray bit', bitArray, '0802 160101 0000000000000002 04', 'beyond its length'],
  ['a whole second of nanoseconds', amino.time, '153b9aca00 04', 'nanoseconds'],
])('decoding refuses %s', ([, type, input, cause]) => {
  expect(() => decode(type, unhex(input))).toThrow(AminoError);
  expect(() => decode(type, unhex(input))).toThrow(cause);
});

test.for<Row<unknown>>([
  ['a negative count', uint, -1, 'not an integer'],
  ['a fraction', int, 0.5, 'not an integer'],
  ['65 bits', amino.uint64, 2n ** 64n, '64-bit'],
  ['a lone surrogate', text, '\ud800', 'well-formed'],
  ['a short signature', amino.signature, { type: 'ed25519', value: new Uint8Array(63) }, '64 are needed'],
  ['a nil pointer alone', optional(uint), undefined, 'nil pointer'],
])('encoding refuses %s', ([, type, value, cause]) => {
  expect(() => encode(type, value)).toThrow(cause);
});

test('declarations that could not be decoded are refused', () => {
  expect(() => union({ a: ['test/Same', uint], b: ['test/Same', text] })).toThrow('same prefix');
  expect(() => union({ a: ['test/Nested', ping] })).toThrow('not a concrete type');
  expect(() => struct({ a: uint, 1: uint })).toThrow('cannot be named 1');
});

test('an absent field has its zero value', () => {
  const type = struct({ pair, flag: bool, data: bytes, items: list(uint), bits: bitArray });
  const zero = { pair: { id: 0, name: '' }, flag: false, data: unhex(''), items: [], bits: BitArray.of(0, []) };
  expect(decode(type, unhex('04'))).toEqual(zero);
});

test('zero bytes in the hash of a name are skipped', () => {
  // Their hashes begin 007f4d1f36bc32ea and 37c09d0049cd3f53.
  expect(amino.disfixOf('test/T32').text).toBe('7F4D1F36BC32E8');
  expect(amino.disfixOf('test/T181').text).toBe('37C09D49CD3F50');
});

test('decoded bytes outlive a change to the input', () => {
  const input = Buffer.from([1, 7]);
  const decoded = decode(bytes, input);
  input.fill(0);
  expect(hex(decoded)).toBe('07');
});

test('a bit array holds exactly the bits it was given', () => {
  const bits = BitArray.of(130, new Set([129, 0, 64, 7]));
  expect(bits.indexes()).toEqual([0, 7, 64, 129]);
  expect([64, 1, -1, 0.5, 2 ** 32].map((index) => bits.has(index))).toEqual([true, false, false, false, false]);
  expect(() => BitArray.of(3, [3])).toThrow('no bit 3');
});

test('every value survives both binary forms', () => {
  fc.assert(
    fc.property(values, (value) => {
      expect(decode(everything, encode(everything, value))).toEqual(value);
      expect(amino.decodeWithLength(everything, amino.encodeWithLength(everything, value))).toEqual(value);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('no truncated encoding is accepted', () => {
  for (const value of fc.sample(values, { seed: 2, numRuns: 10 })) {
    const encoded = encode(everything, value);
    for (const length of encoded.keys())
      expect(() => decode(everything, encoded.subarray(0, length))).toThrow(AminoError);
  }
});

test('changed bytes give an AminoError or a value that can be encoded again', () => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(values, changes, (value, edits) => {
      const encoded = encode(everything, value);
      for (const [at, byte] of edits) encoded[at % encoded.length] = byte;
      let decoded;
      try {
        decoded = decode(everything, encoded);
      } catch (error) {
        expect(error).toBeInstanceOf(AminoError);
        return;
      }
      expect(decode(everything, encode(everything, decoded))).toEqual(decoded);
    }),
    { seed: 3, numRuns: 1500 },
  );
});
