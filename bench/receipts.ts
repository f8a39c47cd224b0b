import { ensureEnvironment } from '../test/interop/support/environments.js';
import { KeripyWitness } from '../test/interop/support/kli.js';
import { Node } from '../test/support/keld.js';
import { measureReceipts, median, targetOf } from './load.js';

const CLIENTS = 64;
const ROUNDS = 3;

async function measure(witness: { aid: string; port: number }, logsPerClient: number) {
  // Latency comes first: keripy's loop skips its sleeps for a while after a busy spell.
  const { medianMs } = await measureReceipts(witness, 1, 5);
  const rates = [];
  for (let round = 0; round < ROUNDS; round++)
    rates.push((await measureReceipts(witness, CLIENTS, logsPerClient)).perSecond);
  return {
    medianMs,
    rate: median(rates),
    range: `${Math.round(Math.min(...rates))} to ${Math.round(Math.max(...rates))}`,
  };
}

/** Receipts per second and latency of a keld witness, beside a keripy witness. */
export async function benchReceipts() {
  await ensureEnvironment('keripy');
  const peer = await KeripyWitness.start();
  const keripy = await measure({ aid: peer.aid, port: peer.httpPort }, 1);
  await peer.process.stop('SIGKILL');
  const node = await Node.start();
  const keld = await measure(targetOf(node), 15);

  const row = ({ rate, range, medianMs }: typeof keld) => ({
    [`receipts/s, ${CLIENTS} clients`]: Math.round(rate),
    [`range of ${ROUNDS} rounds`]: range,
    'median ms, 1 client': Number(medianMs.toFixed(2)),
  });
  console.table({ 'keripy 1.3.6': row(keripy), keld: row(keld) });
  console.log(
    `keld gives ${(keld.rate / keripy.rate).toFixed(1)} times the receipts per second, at 1/${(keripy.medianMs / keld.medianMs).toFixed(0)} of the latency.`,
  );
}
