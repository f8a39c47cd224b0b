import { ripemd160 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { encode } from './binary.js';
import { bytes, fixedBytes } from './strings.js';
import type { Infer } from './type.js';
import { union } from './union.js';

export const publicKey = union({
  ed25519: ['tendermint/PubKeyEd25519', fixedBytes(32)],
  secp256k1: ['tendermint/PubKeySecp256k1', fixedBytes(33)],
});

/** Kept out of `publicKey`: the specification lists it, but Tendermint never registered it and gave it no address. */
export const ledgerPublicKey = union({ ed25519: ['tendermint/PubKeyLedgerEd25519', fixedBytes(32)] });

export const privateKey = union({
  ed25519: ['tendermint/PrivKeyEd25519', fixedBytes(64)],
  secp256k1: ['tendermint/PrivKeySecp256k1', fixedBytes(32)],
});

export const signature = union({
  ed25519: ['tendermint/SignatureKeyEd25519', fixedBytes(64)],
  // DER, so its length varies.
  secp256k1: ['tendermint/SignatureKeySecp256k1', bytes],
});

export type PublicKey = Infer<typeof publicKey>;
export type PrivateKey = Infer<typeof privateKey>;
export type Signature = Infer<typeof signature>;

/** A key's 20-byte address. The secp256k1 scheme is Bitcoin's. */
export function addressOf(key: PublicKey): Uint8Array {
  return ripemd160(key.type === 'ed25519' ? encode(publicKey, key) : sha256(key.value));
}
