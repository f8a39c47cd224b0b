import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as amino from '../../../src/p2p/amino/index.js';
import { hex, unhex } from './support.js';

const { isPartOf, makeParts, rootOfHashes, text } = amino;

const digest = (data: Uint8Array | string) => createHash('ripemd160').update(data).digest();
const node = (left: Uint8Array, right: Uint8Array) => digest(Uint8Array.of(20, ...left, 20, ...right));

test('the left side of a tree takes the larger half', () => {
  const [a, b, c, d, e] = [digest('a'), digest('b'), digest('c'), digest('d'), digest('e')];
  expect(hex(rootOfHashes([]))).toBe('');
  expect(hex(rootOfHashes([a]))).toBe(hex(a));
  expect(hex(rootOfHashes([a, b, c, d, e]))).toBe(hex(node(node(node(a, b), c), node(d, e))));
});

test('a list hashes the encoding of each item, or nothing for an empty one', () => {
  expect(hex(amino.rootOfList(text, ['a', '']))).toBe(hex(node(digest('\x01a'), digest(''))));
});

test('a struct is a map in the order of its hashed field names', () => {
  expect(hex(digest('c')) < hex(digest('b'))).toBe(true);
  const root = node(node(digest('c'), digest('\x01x')), node(digest('b'), digest('\x07')));
  expect(hex(amino.rootOfStruct(amino.struct({ b: amino.uint, c: text }), { b: 7, c: 'x' }))).toBe(hex(root));
});

test('each kind of key has its own address scheme', () => {
  const [short, long] = [new Uint8Array(32).fill(1), new Uint8Array(33).fill(2)];
  expect(hex(amino.addressOf({ type: 'ed25519', value: short }))).toBe(hex(digest(unhex(`1624de6220${hex(short)}`))));
  expect(hex(amino.addressOf({ type: 'secp256k1', value: long }))).toBe(
    hex(digest(createHash('sha256').update(long).digest())),
  );
});

test('parts survive the wire, prove themselves and join up again', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 100, size: 'max' }), fc.integer({ min: 1, max: 20 }), (data, size) => {
      const { root, parts } = makeParts(data, size);
      const received = parts.map((part) => amino.decode(amino.partType, amino.encode(amino.partType, part)));
      expect(received.filter((part) => !isPartOf(part, parts.length, root, size))).toEqual([]);
      expect(hex(Buffer.concat(received.map((part) => part.bytes)))).toBe(hex(data));
      expect(hex(root)).toBe(hex(rootOfHashes(parts.map((part) => digest(part.bytes)))));
    }),
    { seed: 6, numRuns: 100 },
  );
});

test('a part with any change is refused', () => {
  const flipped = (bytes: Uint8Array) => bytes.map((byte, at) => (at === 0 ? byte ^ 1 : byte));
  for (let total = 2; total <= 12; total++) {
    const { root, parts } = makeParts(
      Uint8Array.from({ length: total * 3 }, (_, at) => at),
      3,
    );
    for (const part of parts) {
      const { aunts } = part.proof;
      const badAunts = [aunts.slice(1), [...aunts, root], ...aunts.map((aunt, at) => aunts.with(at, flipped(aunt)))];
      const bad = [
        { ...part, bytes: flipped(part.bytes) },
        ...[-1, 0.5, NaN, total, (part.index + 1) % total].map((index) => ({ ...part, index })),
        ...badAunts.map((changed) => ({ ...part, proof: { aunts: changed } })),
      ];
      expect(bad.filter((each) => isPartOf(each, total, root))).toEqual([]);
      expect([0, -1, Infinity, 2 ** 52].filter((claimed) => isPartOf(part, claimed, root))).toEqual([]);
      expect(isPartOf(part, total, flipped(root))).toBe(false);
    }
  }
});

test('the part size keeps an inner node from passing as a part', () => {
  const { root } = makeParts(Buffer.from('ab'), 1);
  const inner = { index: 0, bytes: Uint8Array.of(20, ...digest('a'), 20, ...digest('b')), proof: { aunts: [] } };
  expect(isPartOf(inner, 1, root)).toBe(true);
  expect(isPartOf(inner, 1, root, 1)).toBe(false);
  expect(isPartOf(inner, 2, root)).toBe(false);
});

test('a value is cut up with its length in front', () => {
  expect(amino.makePartsOf(text, 'ab', 3).parts.map((part) => hex(part.bytes))).toEqual(['030261', '62']);
  expect(() => amino.makePartsOf(text, 'ab', 0)).toThrow(amino.AminoError);
});
