import type { Reader } from './reader.js';
import type { Writer } from './writer.js';

/** Amino's "typ3": the three bits that say how a value is laid out. */
export const WIRE = {
  varint: 0,
  eightBytes: 1,
  sized: 2,
  struct: 3,
  structEnd: 4,
  fourBytes: 5,
  list: 6,
  interface: 7,
} as const;

export type Wire = (typeof WIRE)[keyof typeof WIRE];

/**
 * The binary and JSON forms of values of `T`. A type is built only from types that already exist, so none contains
 * itself, and no input can make a decoder nest deeper than its declaration does.
 */
export interface Type<T> {
  readonly wire: Wire;
  /** Set for a pointer, since a list marks each of those as present or nil. */
  readonly pointer?: boolean;
  /** What an absent field stands for. */
  zero(): T;
  /** Whether a struct leaves the value out. Numbers, `false` and structs are always written. */
  isEmpty(value: T): boolean;
  write(writer: Writer, value: T): void;
  read(reader: Reader): T;
  toJson(value: T): unknown;
  fromJson(json: unknown): T;
}

export type Infer<X> = X extends Type<infer T> ? T : never;
