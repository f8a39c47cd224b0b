import { setFlagsFromString } from 'node:v8';
import { createBLAKE3 } from 'hash-wasm';
import { HASHES } from '../../kel/crypto/digests.js';
import { libraries } from '../../kel/libraries.js';

/** What is worth its start-up time to a daemon, and not to a library or a short command. */
export async function tuneForLoad(): Promise<void> {
  // With much memory free, V8 would let the heap reach four times what is in use before it collected any.
  setFlagsFromString('--heap-growing-percent=100');
  // The optimiser shares the cores with the signature checks. With a third of its usual inlining, it is done sooner.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=300');
  // No request should wait for a library to load.
  for (const load of Object.values<() => unknown>({ ...libraries })) load();
  const blake3 = await createBLAKE3();
  HASHES.E = (bytes) => blake3.init().update(bytes).digest('binary');
}
