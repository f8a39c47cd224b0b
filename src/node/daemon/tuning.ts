import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { createBLAKE3 } from 'hash-wasm';
import { HASHES } from '../../kel/crypto/digests.js';
import { libraries } from '../../kel/libraries.js';

const LARGE_HEAP_BYTES = 128 << 20;
const HEAP_CHECK_MS = 2000;
let heapTimer: NodeJS.Timeout | undefined;

/** With much memory free, V8 would let the heap reach four times what is in use before it collected any. */
function limitHeapGrowth(): void {
  const isLarge = getHeapStatistics().used_heap_size > LARGE_HEAP_BYTES;
  setFlagsFromString(`--heap-growing-percent=${isLarge ? 30 : 100}`);
}

/** What is worth its start-up time to a daemon, and not to a library or a short command. */
export async function tuneForLoad(): Promise<void> {
  limitHeapGrowth();
  heapTimer ??= setInterval(limitHeapGrowth, HEAP_CHECK_MS).unref();
  // The optimiser shares the cores with the signature checks. With a ninth of its usual inlining, it is done sooner.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=100');
  // No request should wait for a library to load.
  for (const load of Object.values<() => unknown>({ ...libraries })) load();
  const blake3 = await createBLAKE3();
  HASHES.E = (bytes) => blake3.init().update(bytes).digest('binary');
}
