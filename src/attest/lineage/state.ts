import { Bool, Field, Poseidon, Provable, Struct } from 'o1js';
import type { Shape } from '../mina/program.js';
import { IV } from './gadgets/blake3.js';
import { inGroups, join } from './gadgets/numbers.js';
import { Text } from './gadgets/text.js';

/** What the events that have been read whole put in force. */
export interface Log {
  readonly aid: Text;
  /** The SAID of the latest. */
  readonly latest: Text;
  readonly length: Field;
  readonly endsWithEstablishment: Bool;
  readonly forbidsInteractions: Bool;
  /** The hash of the next digests. With none, the threshold is zero. */
  readonly digests: Field;
  readonly nextThreshold: Field;
}
export const Log: Shape<Log> = Struct({
  aid: Text,
  latest: Text,
  length: Field,
  endsWithEstablishment: Bool,
  forbidsInteractions: Bool,
  digests: Field,
  nextThreshold: Field,
});

/** How far a pass over an event's bytes has come. */
export interface Scan {
  /** The hash of the pieces that the head has been cut into, and the piece that is not finished. */
  readonly pieces: Field;
  readonly piece: Field;
  readonly weight: Field;
  readonly inString: Bool;
  readonly isEscaped: Bool;
  /** The lists and maps that are open inside the anchors. */
  readonly nesting: Field;
}
const Scan: Shape<Scan> = Struct({
  pieces: Field,
  piece: Field,
  weight: Field,
  inString: Bool,
  isEscaped: Bool,
  nesting: Field,
});

const Words = Provable.Array(Field, 8);

/** An event that has been read in part. */
export interface Reading {
  readonly parts: Field;
  /** The hash of the pieces that its head must have. */
  readonly head: Field;
  readonly scan: Scan;
  /** Blake3's chaining value, and that of the first chunk once it is whole. */
  readonly chaining: Field[];
  readonly firstChunk: Field[];
  /** The hash of the blocks so far. */
  readonly blocks: Field;
}
export const Reading: Shape<Reading> = Struct({
  parts: Field,
  head: Field,
  scan: Scan,
  chaining: Words,
  firstChunk: Words,
  blocks: Field,
});

/** The signatures that the latest event still needs. */
export interface Debt {
  readonly signers: Field;
  /** Signers whose keys the establishment event before it committed to. */
  readonly committedSigners: Field;
  readonly size: Field;
  readonly blocks: Field;
  readonly keys: Field;
  readonly priorDigests: Field;
  /** A bit for each place in those two lists that has been counted. */
  readonly countedKeys: Field;
  readonly countedDigests: Field;
}
export const Debt: Shape<Debt> = Struct({
  signers: Field,
  committedSigners: Field,
  size: Field,
  blocks: Field,
  keys: Field,
  priorDigests: Field,
  countedKeys: Field,
  countedDigests: Field,
});

/** A signature whose message has been hashed in part or in whole. */
export interface Hashing {
  readonly parts: Field;
  readonly isWhole: Bool;
  /** The hash of its `Signer`. */
  readonly signer: Field;
  readonly sha512: Field[];
  readonly blocks: Field;
}
export const Hashing: Shape<Hashing> = Struct({
  parts: Field,
  isWhole: Bool,
  signer: Field,
  sha512: Words,
  blocks: Field,
});

/** The output of every step. formats/lineage.ts relies on the first fields and their order. */
export interface State {
  /** The latest event is an establishment event, and has all the signatures that it needs. */
  readonly isProved: Bool;
  readonly log: Log;
  readonly reading: Reading;
  readonly debt: Debt;
  readonly hashing: Hashing;
}
export const State: Shape<State> = Struct({ isProved: Bool, log: Log, reading: Reading, debt: Debt, hashing: Hashing });

export const NOT_READING: Reading = { ...Reading.empty(), chaining: IV };
export const START: State = { ...State.empty(), reading: NOT_READING };

export function isSettled({ signers, committedSigners }: Debt): Bool {
  return signers.equals(0).and(committedSigners.equals(0));
}

/** Adds 64 bytes, given as eight big-endian words, to the hash that ties what is signed to what was read. */
export function withBlock(blocks: Field, words: readonly Field[]): Field {
  return Poseidon.hash([blocks, ...inGroups(words, 3).map((group) => join(group, 1n << 64n))]);
}
