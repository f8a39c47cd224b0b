import { once } from 'node:events';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

const VERIFIER = `
  const { parentPort, workerData: { library, messageBytes } } = require('node:worker_threads');
  const sodium = require(library);
  const [key, secret, signature, message] = [32, 64, 64, messageBytes].map((size) => Buffer.alloc(size));
  sodium.crypto_sign_keypair(key, secret);
  sodium.crypto_sign_detached(signature, message, secret);
  parentPort.on('message', (count) => {
    while (count-- > 0) if (!sodium.crypto_sign_verify_detached(signature, message, key)) throw new Error('Not valid.');
    parentPort.postMessage('done');
  });
`;

/** Signatures a second, by wall time, with every core doing nothing but verify. */
export async function measureCeiling(signatures: number, messageBytes: number) {
  const workerData = { library: createRequire(import.meta.url).resolve('sodium-native'), messageBytes };
  const workers = Array.from(
    { length: availableParallelism() },
    () => new Worker(VERIFIER, { eval: true, workerData, execArgv: [] }),
  );
  const verify = (count: number) =>
    Promise.all(workers.map((worker) => (worker.postMessage(count / workers.length), once(worker, 'message'))));
  await verify(1000);
  const started = performance.now();
  await verify(signatures);
  const seconds = (performance.now() - started) / 1000;
  await Promise.all(workers.map((worker) => worker.terminate()));
  return signatures / seconds;
}
