import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as amino from '../../../src/p2p/amino/index.js';
import { everything, unhex, values } from './support.js';

const { AminoError, fromJsonText, struct, text, toJsonText, uint } = amino;

test('every value survives JSON', () => {
  fc.assert(
    fc.property(values, (value) => {
      expect(fromJsonText(everything, toJsonText(everything, value))).toEqual(value);
      expect(amino.fromJson(everything, amino.toJson(everything, value))).toEqual(value);
    }),
    { seed: 4, numRuns: 200 },
  );
});

test.for<[amino.Type<any>, unknown, string]>([
  [amino.uint64, 2n ** 64n - 1n, '18446744073709551615'],
  [text, '18446744073709551615', '"18446744073709551615"'],
  [text, '<&>\b\\b', '"\\u003c\\u0026\\u003e\\u0008\\\\b"'],
  [amino.hexBytes, unhex('0aff'), '"0AFF"'],
  [amino.bitArray, amino.BitArray.of(3, [2]), '"__x"'],
  [amino.time, amino.timeAt(1500), '"1970-01-01T00:00:01.500Z"'],
  [amino.time, { seconds: 0, nanoseconds: 1 }, '"1970-01-01T00:00:00.000000001Z"'],
  [amino.union({ ping: ['test/Ping', uint] }), { type: 'ping', value: 1 }, '{"type":"97C9D0FDA80A28","value":1}'],
  [struct({ a: amino.omitEmpty(uint), b: uint }), { a: 0, b: 0 }, '{"b":0}'],
])('exact JSON %#', ([type, value, json]) => {
  expect(toJsonText(type, value)).toBe(json);
  expect(fromJsonText(type, json)).toEqual(value);
});

test.for<[string, amino.Type<any>]>([
  ['{', uint],
  ['"1"', uint],
  ['9007199254740992', uint],
  ['1e18', amino.int64],
  ['"AA"', amino.bytes],
  ['"0g"', amino.hexBytes],
  ['"x-"', amino.bitArray],
  ['"2021-02-30T00:00:00Z"', amino.time],
  ['"2021-02-01T00:00:00+01:00"', amino.time],
  ['{"constructor":1}', struct({ a: uint })],
  ['{"type":"00","value":""}', amino.publicKey],
])('%s is refused', ([json, type]) => {
  expect(() => fromJsonText(type, json)).toThrow(AminoError);
});

test('any JSON in place of a field gives an AminoError or a value that can be encoded', () => {
  fc.assert(
    fc.property(values, fc.constantFrom(...Object.keys(everything.fields)), fc.jsonValue(), (value, name, json) => {
      let read;
      try {
        read = amino.fromJson(everything, { ...(amino.toJson(everything, value) as object), [name]: json });
      } catch (error) {
        expect(error).toBeInstanceOf(AminoError);
        return;
      }
      expect(amino.decode(everything, amino.encode(everything, read))).toEqual(read);
    }),
    { seed: 5, numRuns: 500 },
  );
});

test('sign bytes sort the keys of every level', () => {
  const type = struct({ z: uint, inner: struct({ y: text, x: amino.bool }) });
  const value = { z: 1, inner: { y: 'é', x: true } };
  const fields = '"inner":{"x":true,"y":"é"},"z":1';
  const signed = (form: typeof amino.signBytes, name: string) => Buffer.from(form('net', name, type, value)).toString();
  expect(signed(amino.signBytes, 'head')).toBe(`{"chain_id":"net","head":{${fields}}}`);
  expect(signed(amino.signBytes, 'ack')).toBe(`{"ack":{${fields}},"chain_id":"net"}`);
  expect(signed(amino.flatSignBytes, 'head')).toBe(`{"@chain_id":"net","@type":"head",${fields}}`);
});

test('a message cannot replace the chain id that it is signed under', () => {
  expect(() => amino.signBytes('net', 'chain_id', text, 'other')).toThrow(AminoError);
  expect(() => amino.flatSignBytes('net', 'a', struct({ '@chain_id': text }), { '@chain_id': 'b' })).toThrow(
    AminoError,
  );
});
