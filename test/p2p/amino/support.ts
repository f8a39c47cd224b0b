import fc from 'fast-check';
import * as amino from '../../../src/p2p/amino/index.js';

export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
export const unhex = (text: string) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));

const note = amino.struct({ body: amino.text, size: amino.uint });
const payload = amino.union({ note: ['test/Note', note], blob: ['test/Blob', amino.bytes] });

/** One struct that uses every kind of type. */
export const everything = amino.struct({
  count: amino.uint,
  offset: amino.int,
  small: amino.int32,
  mask: amino.uint32,
  wide: amino.int64,
  widest: amino.uint64,
  flag: amino.bool,
  names: amino.list(amino.text),
  blobs: amino.list(amino.hexBytes),
  grid: amino.list(amino.list(amino.uint)),
  notes: amino.list(amino.optional(note)),
  payloads: amino.list(amino.optional(payload)),
  label: amino.optional(amino.text),
  key: amino.publicKey,
  bits: amino.bitArray,
  at: amino.time,
});

const few = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 3 });
const maybe = <T>(item: fc.Arbitrary<T>) => fc.option(item, { nil: undefined });
const sized = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const tagged = <Tag extends string, T>(type: Tag, values: fc.Arbitrary<T>) => values.map((value) => ({ type, value }));
const texts = fc.string({ unit: 'binary' });
const notes = fc.record({ body: texts, size: fc.nat() });

export const values: fc.Arbitrary<amino.Infer<typeof everything>> = fc.record({
  count: fc.maxSafeNat(),
  offset: fc.maxSafeInteger(),
  small: fc.integer(),
  mask: fc.nat(2 ** 32 - 1),
  wide: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  widest: fc.bigInt(0n, 2n ** 64n - 1n),
  flag: fc.boolean(),
  names: few(texts),
  blobs: few(fc.uint8Array()),
  grid: few(few(fc.nat())),
  notes: few(maybe(notes)),
  payloads: few(maybe(fc.oneof(tagged('note', notes), tagged('blob', fc.uint8Array())))),
  label: maybe(texts),
  key: fc.oneof(tagged('ed25519', sized(32)), tagged('secp256k1', sized(33))),
  bits: fc.array(fc.boolean(), { maxLength: 200, size: 'max' }).map((flags) =>
    amino.BitArray.of(
      flags.length,
      [...flags.keys()].filter((index) => flags[index]),
    ),
  ),
  at: fc.record({ seconds: fc.integer({ min: -62_135_596_800, max: 253_402_300_799 }), nanoseconds: fc.nat(1e9 - 1) }),
});
