import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- `require` has no type of its own
function onDemand<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= require(name) as Library);
}

// Most streams need few of these, and loading them all would take longer than verifying a short log.
export const libraries = {
  sodium: onDemand<typeof import('sodium-native').default>('sodium-native'),
  nist: onDemand<typeof import('@noble/curves/nist.js')>('@noble/curves/nist.js'),
  koblitz: onDemand<typeof import('@noble/curves/secp256k1.js')>('@noble/curves/secp256k1.js'),
  sha2: onDemand<typeof import('@noble/hashes/sha2.js')>('@noble/hashes/sha2.js'),
  sha3: onDemand<typeof import('@noble/hashes/sha3.js')>('@noble/hashes/sha3.js'),
  cbor: onDemand<typeof import('cbor-x')>('cbor-x'),
  messagePack: onDemand<typeof import('@msgpack/msgpack')>('@msgpack/msgpack'),
};
