import { Log } from '../test/support/controller.js';
import { KELD, Node } from '../test/support/keld.js';
import { witnessKeys } from '../test/support/keys.js';
import { lastRelease } from '../test/support/last-release.js';
import { measureReceipts, median, newLogs, sendEvents, targetOf } from './load.js';
import { submissions, submitAll } from './submit.js';
import { threadTimesOf } from './usage.js';

const ROUNDS = Number(process.env.ROUNDS ?? 5);
const [LOGS, EVENTS_PER_LOG, CLIENTS, LOGS_PER_CLIENT] = [1500, 20, 64, 15];

async function withThreadTimes(node: Node, events: number, work: () => Promise<number>) {
  const before = threadTimesOf(node.info.pid);
  const rate = await work();
  const after = threadTimesOf(node.info.pid);
  await node.process.stop('SIGKILL');
  return { rate, main: (after.main - before.main) / events, all: (after.all - before.all) / events };
}

/** The `ingest` and `receipts` workloads on new nodes of this tree and of the last release, which take turns. */
export async function benchRelease() {
  const programs = { last: await lastRelease(), now: KELD };
  const witnesses = witnessKeys(3);
  const events = Array.from({ length: LOGS }, () => Log.incept({ witnesses }).grow(EVENTS_PER_LOG - 1).history).flat();
  const calls = submissions(events.map((event) => event.witnessed()));

  const measure = async (program: string) => {
    const watcher = await Node.start({ program, args: ['--role', 'watcher', '--watch', 'all'] });
    const ingest = await withThreadTimes(watcher, events.length, () => submitAll(watcher, calls));
    const witness = await Node.start({ program });
    const { medianMs } = await measureReceipts(targetOf(witness), 1, 15);
    const clients = newLogs([witness.aid], CLIENTS, LOGS_PER_CLIENT);
    const send = async () => (await sendEvents(() => [targetOf(witness)], clients)).perSecond;
    const receipts = await withThreadTimes(witness, clients.flat().length, send);
    return {
      'ingest, events/s': ingest.rate,
      'ingest, main thread, µs': ingest.main,
      'ingest, all threads, µs': ingest.all,
      'receipts/s': receipts.rate,
      'receipts, main thread, µs': receipts.main,
      'receipts, all threads, µs': receipts.all,
      'one client, µs': 1000 * medianMs,
    };
  };
  const rounds: Record<keyof typeof programs, Record<string, number>>[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [first, second] = round % 2 === 0 ? (['last', 'now'] as const) : (['now', 'last'] as const);
    rounds.push({ [first]: await measure(programs[first]), [second]: await measure(programs[second]) } as never);
  }
  const row = (name: string) => ({
    'last release': Math.round(median(rounds.map(({ last }) => last[name]!))),
    'this tree': Math.round(median(rounds.map(({ now }) => now[name]!))),
    'median ratio': Number(median(rounds.map(({ last, now }) => now[name]! / last[name]!)).toFixed(2)),
  });
  console.table(Object.fromEntries(Object.keys(rounds[0]!.now).map((name) => [name, row(name)])));
}
