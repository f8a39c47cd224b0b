import { ripemd160 } from '@noble/hashes/legacy.js';
import { encode } from './binary.js';
import { list } from './list.js';
import { fixedBytes } from './strings.js';
import { struct, type StructType } from './struct.js';
import type { Type } from './type.js';
import { Writer } from './writer.js';

const HASH_BYTES = 20;
/** The depth of a tree whose leaf count is the largest safe integer. */
const MAX_AUNTS = 53;

export interface SimpleProof {
  /** The leaf's sibling first, a child of the root last. */
  readonly aunts: readonly Uint8Array[];
}

export const simpleProofType: StructType<SimpleProof> = struct({ aunts: list(fixedBytes(HASH_BYTES), MAX_AUNTS) });

export function hashOfBytes(data: Uint8Array): Uint8Array {
  return ripemd160(data);
}

/** The hash of a value's bare encoding, or of no bytes if the value is empty. */
export function hashOf<T>(type: Type<T>, value: NoInfer<T>): Uint8Array {
  return hashOfBytes(type.isEmpty(value) ? new Uint8Array(0) : encode(type, value));
}

function hashOfPair(left: Uint8Array, right: Uint8Array): Uint8Array {
  const writer = new Writer();
  writer.sized(left);
  writer.sized(right);
  return hashOfBytes(writer.finish());
}

/** The left side takes the larger half, unlike in RFC 6962. */
function leftCount(total: number): number {
  return Math.ceil(total / 2);
}

/** Hashes the leaves from `start` up to `end`, and adds to their lists of aunts if there are any. */
function subtreeRoot(hashes: readonly Uint8Array[], start: number, end: number, aunts?: Uint8Array[][]): Uint8Array {
  if (end - start <= 1) return hashes[start] ?? new Uint8Array(0);
  const middle = start + leftCount(end - start);
  const left = subtreeRoot(hashes, start, middle, aunts);
  const right = subtreeRoot(hashes, middle, end, aunts);
  if (aunts) for (let leaf = start; leaf < end; leaf++) aunts[leaf]?.push(leaf < middle ? right : left);
  return hashOfPair(left, right);
}

/** One hash is its own root, and none gives an empty root. */
export function rootOfHashes(hashes: readonly Uint8Array[]): Uint8Array {
  return subtreeRoot(hashes, 0, hashes.length);
}

export function rootOfList<T>(type: Type<T>, items: readonly NoInfer<T>[]): Uint8Array {
  return rootOfHashes(items.map((item) => hashOf(type, item)));
}

/** `entries` maps each key to the hash of its value. Leaves are in the order of their hashed keys. */
export function rootOfMap(entries: ReadonlyMap<string, Uint8Array>): Uint8Array {
  const pairs = Array.from(entries, ([key, value]) => ({ key: hashOfBytes(Buffer.from(key)), value }));
  pairs.sort((a, b) => Buffer.compare(a.key, b.key));
  return rootOfHashes(pairs.map(({ key, value }) => hashOfPair(key, value)));
}

/** The root of the map from each field's name to the hash of its value. */
export function rootOfStruct<T>(type: StructType<T>, value: NoInfer<T>): Uint8Array {
  const fields = Object.entries(type.fields);
  return rootOfMap(new Map(fields.map(([name, field]) => [name, hashOf(field, value[name as keyof T])])));
}

/** The root, and a proof for each leaf, from one pass over the tree. */
export function proofsOfHashes(hashes: readonly Uint8Array[]): { root: Uint8Array; proofs: SimpleProof[] } {
  const lists = hashes.map((): Uint8Array[] => []);
  const root = subtreeRoot(hashes, 0, hashes.length, lists);
  return { root, proofs: lists.map((aunts) => ({ aunts })) };
}

/** A root does not fix its number of leaves, so `total` must be as trustworthy as `root`. */
export function verifyProof(
  proof: SimpleProof,
  index: number,
  total: number,
  leafHash: Uint8Array,
  root: Uint8Array,
): boolean {
  if (!Number.isSafeInteger(total) || !Number.isInteger(index) || index < 0 || index >= total) return false;
  const onLeft = sidesFromLeaf(index, total);
  if (proof.aunts.length !== onLeft.length || proof.aunts.some((aunt) => aunt.length !== HASH_BYTES)) return false;
  const computed = proof.aunts.reduce(
    (hash, aunt, level) => (onLeft[level] ? hashOfPair(hash, aunt) : hashOfPair(aunt, hash)),
    leafHash,
  );
  return Buffer.compare(computed, root) === 0;
}

/** For each node from a leaf up to the root's child, whether it is a left child. */
function sidesFromLeaf(index: number, total: number): boolean[] {
  const onLeft: boolean[] = [];
  for (let start = 0, end = total; end - start > 1;) {
    const middle = start + leftCount(end - start);
    onLeft.push(index < middle);
    if (index < middle) end = middle;
    else start = middle;
  }
  return onLeft.reverse();
}
