import { encodeWithLength } from './binary.js';
import { AminoError } from './error.js';
import { hashOfBytes, proofsOfHashes, type SimpleProof, simpleProofType, verifyProof } from './merkle.js';
import { int } from './numbers.js';
import { hexBytes } from './strings.js';
import { struct, type StructType } from './struct.js';
import type { Type } from './type.js';

export interface Part {
  readonly index: number;
  readonly bytes: Uint8Array;
  readonly proof: SimpleProof;
}

export interface PartSet {
  readonly root: Uint8Array;
  readonly parts: Part[];
}

export interface PartSetHeader {
  readonly total: number;
  /** The root. */
  readonly hash: Uint8Array;
}

export const partType: StructType<Part> = struct({ index: int, bytes: hexBytes, proof: simpleProofType });

export const partSetHeaderType: StructType<PartSetHeader> = struct({ total: int, hash: hexBytes });

/** The parts share the memory of `data`. Empty data has no parts and an empty root. */
export function makeParts(data: Uint8Array, partSize: number): PartSet {
  if (!Number.isSafeInteger(partSize) || partSize < 1) throw new AminoError(`A part cannot have ${partSize} bytes.`);
  const piece = (index: number): Uint8Array => data.subarray(index * partSize, (index + 1) * partSize);
  const hashes = Array.from({ length: Math.ceil(data.length / partSize) }, (_, index) => hashOfBytes(piece(index)));
  const { root, proofs } = proofsOfHashes(hashes);
  return { root, parts: proofs.map((proof, index) => ({ index, bytes: piece(index), proof })) };
}

/** Cuts up a value's length-prefixed encoding, as Tendermint does with a block. */
export function makePartsOf<T>(type: Type<T>, value: NoInfer<T>, partSize: number): PartSet {
  return makeParts(encodeWithLength(type, value), partSize);
}

/**
 * Leaves and inner nodes hash alike, so `total` must come with `root` and never from the sender of the part.
 * With `partSize`, every part but the last must have exactly that size, and the last no more.
 */
export function isPartOf(part: Part, total: number, root: Uint8Array, partSize?: number): boolean {
  const { length } = part.bytes;
  if (length === 0) return false;
  if (partSize !== undefined && (part.index === total - 1 ? length > partSize : length !== partSize)) return false;
  return verifyProof(part.proof, part.index, total, hashOfBytes(part.bytes), root);
}
