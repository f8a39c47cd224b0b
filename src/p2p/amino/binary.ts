import { AminoError } from './error.js';
import { Reader } from './reader.js';
import { bytes } from './strings.js';
import type { Type } from './type.js';
import { Writer } from './writer.js';

/** The bare form, which has no outer length. */
export function encode<T>(type: Type<T>, value: NoInfer<T>): Uint8Array {
  const writer = new Writer();
  type.write(writer, value);
  return writer.finish();
}

/** Reads exactly one value in the bare form. The result shares no memory with the input. */
export function decode<T>(type: Type<T>, input: Uint8Array): T {
  const reader = new Reader(input);
  const value = type.read(reader);
  if (reader.remaining > 0) throw new AminoError(`The value is followed by ${reader.remaining} trailing bytes.`);
  return value;
}

export function encodeWithLength<T>(type: Type<T>, value: NoInfer<T>): Uint8Array {
  return encode(bytes, encode(type, value));
}

export function decodeWithLength<T>(type: Type<T>, input: Uint8Array): T {
  return decode(type, decode(bytes, input));
}
