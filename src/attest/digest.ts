import { keccak_256 } from '@noble/hashes/sha3.js';
import canonicalize from 'canonicalize';
import { CredentialRefusal } from './refusal.js';

/** Original Keccak-256, not SHA3-256, in hex. Text is taken as UTF-8. */
export function keccakHex(content: string | Uint8Array): string {
  return Buffer.from(keccak_256(typeof content === 'string' ? Buffer.from(content) : content)).toString('hex');
}

/** RFC 8785. */
export function canonicalJson(value: object): string {
  try {
    return canonicalize(value) ?? '';
  } catch {
    throw new CredentialRefusal('malformed', 'The JSON has no canonical form: it is too deep, or not valid Unicode.');
  }
}
