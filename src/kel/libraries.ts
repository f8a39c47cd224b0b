import { createRequire } from 'node:module';

/** What the protocol needs of other packages. browser/libraries.ts gives the same to a browser. */
export interface Libraries {
  ed25519(): Pick<typeof import('sodium-native').default, 'crypto_sign_verify_detached'>;
  sodium(): typeof import('sodium-native').default;
  nist(): Pick<typeof import('@noble/curves/nist.js'), 'p256'>;
  koblitz(): Pick<typeof import('@noble/curves/secp256k1.js'), 'secp256k1'>;
  sha2(): Pick<typeof import('@noble/hashes/sha2.js'), 'sha256' | 'sha512'>;
  sha3(): Pick<typeof import('@noble/hashes/sha3.js'), 'sha3_256' | 'sha3_512'>;
  cbor(): Pick<typeof import('cbor-x'), 'Encoder'>;
  messagePack(): Pick<typeof import('@msgpack/msgpack'), 'Decoder' | 'encode'>;
}

const require = createRequire(import.meta.url);

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- `require` has no type of its own
function onDemand<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= require(name) as Library);
}

// Most streams need few of these, and loading them all would take longer than verifying a short log.
export const libraries: Libraries = {
  ed25519: onDemand('sodium-native'),
  sodium: onDemand('sodium-native'),
  nist: onDemand('@noble/curves/nist.js'),
  koblitz: onDemand('@noble/curves/secp256k1.js'),
  sha2: onDemand('@noble/hashes/sha2.js'),
  sha3: onDemand('@noble/hashes/sha3.js'),
  cbor: onDemand('cbor-x'),
  messagePack: onDemand('@msgpack/msgpack'),
};
