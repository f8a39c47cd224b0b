import { Field, Gadgets } from 'o1js';
import { hint, inGroups, join } from './numbers.js';

export const BLOCK_BYTES = 64;
export const FLAG = { chunkStart: 1, chunkEnd: 2, parent: 4, root: 8 } as const;
export const IV: Field[] = [
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
].map((word) => Field(word));

const WORD = 1n << 32n;
const ROUNDS = 7;
const PERMUTATION = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8];
/** The columns of the state, and then its diagonals. */
const QUARTERS = [0, 1].flatMap((slant) =>
  [0, 1, 2, 3].map((column) => [0, 1, 2, 3].map((row) => 4 * row + ((column + slant * row) % 4))),
);

export interface Block {
  readonly words: readonly Field[];
  readonly chunk: Field;
  readonly length: Field;
  readonly flags: Field;
}

/** The bytes must have been held to their range. */
export function wordsOf(bytes: readonly Field[]): Field[] {
  return inGroups(bytes, 4).map((word) => join(word.toReversed()));
}

/** Every input must be below 2^32. */
export function compress(chaining: readonly Field[], { words, chunk, length, flags }: Block): Field[] {
  const state = [...chaining, ...IV.slice(0, 4), chunk, Field(0), length, flags];
  let message = words;
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, places] of QUARTERS.entries()) mix(state, places, message.slice(2 * at, 2 * at + 2));
    const earlier = message;
    message = PERMUTATION.map((from) => earlier[from] as Field);
  }
  return IV.map((_, at) => Gadgets.xor(state[at] as Field, state[at + 8] as Field, 32));
}

/** The digest of at most one block. */
export function digestOfShort(bytes: readonly Field[]): Field[] {
  const words = wordsOf(Array.from({ length: BLOCK_BYTES }, (_, at) => bytes[at] ?? Field(0)));
  const flags = Field(FLAG.chunkStart + FLAG.chunkEnd + FLAG.root);
  return compress(IV, { words, chunk: Field(0), length: Field(bytes.length), flags });
}

function mix(state: Field[], places: readonly number[], words: readonly Field[]): void {
  let [a, b, c, d] = places.map((place) => state[place]) as [Field, Field, Field, Field];
  for (const [half, word] of words.entries()) {
    a = wrapped(a.add(b).add(word));
    d = rotatedRight(Gadgets.xor(d, a, 32), half === 0 ? 16 : 8);
    c = wrapped(c.add(d));
    b = rotatedRight(Gadgets.xor(b, c, 32), half === 0 ? 12 : 7);
  }
  [a, b, c, d].forEach((value, at) => (state[places[at] as number] = value));
}

/** A sum modulo 2^32. The XOR that must follow holds it to 32 bits, and so leaves only one carry. */
function wrapped(sum: Field): Field {
  if (sum.isConstant()) return Field(sum.toBigInt() % WORD);
  const carry = hint(() => sum.toBigInt() / WORD);
  Gadgets.rangeCheck16(carry);
  return sum.sub(carry.mul(WORD)).seal();
}

/** There is a gate for 64 bits only, and a word that is written twice rotates in it as it would alone. */
function rotatedRight(word: Field, bits: number): Field {
  return Gadgets.rotate64(word.mul(WORD + 1n).seal(), bits, 'right')
    .div(WORD + 1n)
    .seal();
}
