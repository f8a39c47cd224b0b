import { createLineageVerifier } from '../src/attest/index.js';
import { readJson } from '../test/attest/support.js';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { until } from '../test/support/processes.js';
import { measureReceipts, median, targetOf } from './load.js';

const [CLIENTS, ROUNDS, HOUR_MS] = [64, 3, 3_600_000];

async function timed(work: () => Promise<unknown>) {
  const started = performance.now();
  await work();
  return Math.round(performance.now() - started);
}

/** Verifying the stored proof, and a witness's receipts while it proves a log in the background. */
export async function benchLineage() {
  const [verifier, proof] = [createLineageVerifier(), readJson('test/attest/lineage/fixtures/proof.json')];
  const times = [];
  for (let round = 0; round <= 7; round++) times.push(await timed(() => verifier.verify(proof)));
  await verifier.close();
  console.log(`The first verification takes ${times[0]} ms, and later ones ${median(times.slice(1))} ms.`);

  const log = Log.incept().rotate();
  const node = await Node.start({ args: ['--prove', log.aid] });
  const rate = async () => {
    const rates = [];
    for (let round = 0; round < ROUNDS; round++)
      rates.push((await measureReceipts(targetOf(node), CLIENTS, 5)).perSecond);
    return Math.round(median(rates));
  };
  await rate();
  const idle = await rate();
  await node.submit(log.stream());
  await until('the first step', async () => /^[1-9]/.test((await node.rpc('attest_lineages'))[0].reason), HOUR_MS);
  const proving = await rate();
  console.log(`Receipts a second: ${idle} when idle, and ${proving} while it proves (${(proving / idle).toFixed(2)}).`);
}
