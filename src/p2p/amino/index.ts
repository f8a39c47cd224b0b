// Tendermint's encoding as of go-amino 0.9.9. docs/amino.md lists the choices made and the limits.
export { decode, decodeWithLength, encode, encodeWithLength } from './binary.js';
export { BitArray, bitArray } from './bit-array.js';
export { type Disfix, disfixOf } from './disfix.js';
export { AminoError } from './error.js';
export { fromJson, fromJsonText, toJson, toJsonText } from './json.js';
export {
  addressOf,
  ledgerPublicKey,
  type PrivateKey,
  privateKey,
  type PublicKey,
  publicKey,
  type Signature,
  signature,
} from './keys.js';
export { list } from './list.js';
export {
  hashOf,
  hashOfBytes,
  proofsOfHashes,
  rootOfHashes,
  rootOfList,
  rootOfMap,
  rootOfStruct,
  type SimpleProof,
  simpleProofType,
  verifyProof,
} from './merkle.js';
export { omitEmpty, optional } from './modifiers.js';
export { bool, int, int32, int64, uint, uint32, uint64 } from './numbers.js';
export {
  isPartOf,
  makeParts,
  makePartsOf,
  type Part,
  type PartSet,
  type PartSetHeader,
  partSetHeaderType,
  partType,
} from './parts.js';
export { flatSignBytes, signBytes } from './sign-bytes.js';
export { bytes, fixedBytes, hexBytes, text } from './strings.js';
export { struct, type StructType, type StructValue } from './struct.js';
export { type Time, time, timeAt } from './time.js';
export type { Infer, Type } from './type.js';
export { union, type UnionValue } from './union.js';
