import { blake2b, blake2s } from '@noble/hashes/blake2.js';
import { blake3 } from '@noble/hashes/blake3.js';
import { libraries } from '../libraries.js';

export type DigestCode = 'E' | 'F' | 'G' | 'H' | 'I' | '0D' | '0E' | '0F' | '0G';

/** The hash function behind each CESR digest code. */
export const HASHES: Record<DigestCode, (bytes: Uint8Array) => Uint8Array> = {
  E: (bytes) => blake3(bytes),
  F: (bytes) => blake2b(bytes, { dkLen: 32 }),
  G: (bytes) => blake2s(bytes),
  H: (bytes) => libraries.sha3().sha3_256(bytes),
  I: (bytes) => libraries.sha2().sha256(bytes),
  '0D': (bytes) => blake3(bytes, { dkLen: 64 }),
  '0E': (bytes) => blake2b(bytes),
  '0F': (bytes) => libraries.sha3().sha3_512(bytes),
  '0G': (bytes) => libraries.sha2().sha512(bytes),
};
