import { sha256 } from '@noble/hashes/sha2.js';

/** What a registered name hashes to. */
export interface Disfix {
  /** Three bytes, as a number. */
  readonly disambiguation: number;
  /** Four bytes, as a number. Its low three bits are clear: the binary form puts the wire type there. */
  readonly prefix: number;
  /** All seven bytes, as JSON spells them. */
  readonly text: string;
}

export function disfixOf(name: string): Disfix {
  const hash = Buffer.from(sha256(Buffer.from(name)));
  // Neither part starts with a zero byte, which leaves that byte free to announce disambiguation or nil.
  const start = hash.findIndex((byte) => byte !== 0);
  const disambiguation = hash.readUIntBE(start, 3);
  const prefix = withoutWire(hash.readUInt32BE(hash.findIndex((byte, index) => index >= start + 3 && byte !== 0)));
  const text = disambiguation.toString(16).padStart(6, '0') + prefix.toString(16).padStart(8, '0');
  return { disambiguation, prefix, text: text.toUpperCase() };
}

export function withoutWire(prefix: number): number {
  return prefix - (prefix % 8);
}
