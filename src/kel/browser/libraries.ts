// Stands in for ../libraries.ts, since a browser cannot load a module on demand without waiting.
import { Decoder, encode } from '@msgpack/msgpack';
import { p256 } from '@noble/curves/nist.js';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { sha3_256, sha3_512 } from '@noble/hashes/sha3.js';
import { Encoder } from 'cbor-x';
import type { Libraries } from '../libraries.js';
import { verifyAsLibsodium } from './ed25519.js';

export const libraries: Libraries = {
  ed25519: () => ({ crypto_sign_verify_detached: verifyAsLibsodium }),
  sodium: () => {
    throw new Error('The browser build has no libsodium: it only verifies.');
  },
  nist: () => ({ p256 }),
  koblitz: () => ({ secp256k1 }),
  sha2: () => ({ sha256, sha512 }),
  sha3: () => ({ sha3_256, sha3_512 }),
  cbor: () => ({ Encoder }),
  messagePack: () => ({ Decoder, encode }),
};
