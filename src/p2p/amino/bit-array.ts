import { AminoError } from './error.js';
import { readListHeader } from './list.js';
import { int } from './numbers.js';
import { bytes } from './strings.js';
import { struct } from './struct.js';
import { type Type, WIRE } from './type.js';

const WORD_BYTES = 8;
/** Keeps every index within reach of the 32-bit operators. */
const MAX_BITS = 2 ** 31 - 1;

function bytesFor(length: number): number {
  if (!Number.isInteger(length) || length < 0 || length > MAX_BITS)
    throw new AminoError(`A bit array cannot have ${length} bits.`);
  return Math.ceil(length / 64) * WORD_BYTES;
}

/** Words are big-endian, but their bits count from the low end. */
function byteOf(index: number): number {
  return (index >>> 3) ^ 7;
}

function isSet(words: Uint8Array, index: number): boolean {
  return ((words[byteOf(index)] ?? 0) & (1 << (index & 7))) !== 0;
}

function isWithin(length: number, index: number): boolean {
  return Number.isInteger(index) && index >= 0 && index < length;
}

export class BitArray {
  private constructor(
    readonly length: number,
    /** The 64-bit words as the wire has them, so that coding needs no BigInt. */
    readonly words: Uint8Array,
  ) {}

  static of(length: number, setIndexes: Iterable<number>): BitArray {
    const words = new Uint8Array(bytesFor(length));
    for (const index of setIndexes) {
      if (!isWithin(length, index)) throw new AminoError(`An array of ${length} bits has no bit ${index}.`);
      words[byteOf(index)] = (words[byteOf(index)] ?? 0) | (1 << (index & 7));
    }
    return new BitArray(length, words);
  }

  static fromWords(length: number, words: Uint8Array): BitArray {
    if (words.length !== bytesFor(length))
      throw new AminoError(`An array of ${length} bits cannot have ${words.length / WORD_BYTES} words.`);
    for (let index = length; index < words.length * 8; index++) {
      if (isSet(words, index)) throw new AminoError('A bit array has a bit set beyond its length.');
    }
    return new BitArray(length, words);
  }

  has(index: number): boolean {
    return isWithin(this.length, index) && isSet(this.words, index);
  }

  /** The set bits, in rising order. */
  indexes(): number[] {
    const found: number[] = [];
    for (let index = 0; index < this.length; index++) if (isSet(this.words, index)) found.push(index);
    return found;
  }
}

/** A list of 64-bit words, held as one run of bytes. */
const wordList: Type<Uint8Array> = {
  ...bytes,
  wire: WIRE.list,
  write(writer, words) {
    writer.byte(WIRE.eightBytes);
    writer.uvarint(words.length / WORD_BYTES);
    writer.raw(words);
  },
  read: (reader) => reader.copy(readListHeader(reader, WIRE.eightBytes, WORD_BYTES) * WORD_BYTES),
};

const layout = struct({ length: int, words: wordList });

export const bitArray: Type<BitArray> = {
  wire: WIRE.struct,
  zero: () => BitArray.of(0, []),
  isEmpty: () => false,
  write: (writer, value) => layout.write(writer, value),
  read(reader) {
    const { length, words } = layout.read(reader);
    return BitArray.fromWords(length, words);
  },
  toJson: (value) =>
    value.length === 0 ? null : Array.from({ length: value.length }, (_, at) => (value.has(at) ? 'x' : '_')).join(''),
  fromJson(json) {
    const marks = json === null ? '' : json;
    if (typeof marks !== 'string' || /[^x_]/.test(marks))
      throw new AminoError('A JSON bit array is not a string of x and _.');
    return BitArray.of(
      marks.length,
      Array.from(marks.matchAll(/x/g), ({ index }) => index),
    );
  },
};
