import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { measureReceipts, median, requestFor, targetOf } from './load.js';
import { usageOf } from './usage.js';

const [EVENTS, QUERIES, QUERIES_PER_SIGNER, STALLED, ROUNDS, IDLE_SECONDS] = [20_000, 10_000, 50, 40, 9, 60];

async function send(node: Node, messages: Buffer[]) {
  for (let start = 0; start < messages.length; start += 1000) {
    const { status, text } = await node.put(...messages.slice(start, start + 1000));
    if (status !== 204) throw new Error(`The flood was refused: ${text.slice(0, 300)}`);
  }
}

const FLOODS: Record<string, (node: Node) => Promise<void>> = {
  none: async () => {},
  // A stranger's events would not all be kept, so these follow a missing event of logs that the node serves.
  'out-of-order events': async (node) => {
    const tips = Array.from({ length: EVENTS / 20 }, () => Log.incept({ witnesses: [node.aid] }));
    await send(
      node,
      tips.map((tip) => tip.signed()),
    );
    await send(
      node,
      tips.flatMap((tip) => Array.from({ length: 20 }, () => tip.interact().interact().signed())),
    );
  },
  'unanswerable queries': async (node) => {
    const signers = Array.from({ length: QUERIES / QUERIES_PER_SIGNER }, () => Log.incept({ witnesses: [node.aid] }));
    const query = (signer: Log) => signer.query('logs', { i: Log.incept().aid, src: node.aid });
    await send(
      node,
      signers.map((signer) => signer.signed()),
    );
    await send(
      node,
      signers.flatMap((signer) => Array.from({ length: QUERIES_PER_SIGNER }, () => query(signer))),
    );
  },
};

/** An honest client's latency, and what the idle node uses, with floods parked and requests left half sent. */
export async function benchFloods() {
  const cases = [];
  for (const [name, flood] of Object.entries(FLOODS)) {
    const node = await Node.start();
    await measureReceipts(targetOf(node), 16, 10);
    await flood(node);
    const request = requestFor(Log.incept().signed());
    const stalled = Array.from({ length: name === 'none' ? 0 : STALLED }, (_, place) => {
      const socket = connect(targetOf(node).port, '127.0.0.1').on('error', () => undefined);
      socket.write(request.subarray(0, place % 2 === 0 ? 100 : -100));
      return socket;
    });
    cases.push({ name, node, stalled, times: [] as number[] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { node, times } of cases) times.push((await measureReceipts(targetOf(node), 1, 5)).medianMs);
  }
  const statuses = await Promise.all(cases.map(({ node }) => node.rpc('node_status')));
  const before = cases.map(({ node }) => usageOf(node.info.pid));
  await sleep(1000 * IDLE_SECONDS);
  const calm = median(cases[0]!.times);
  const rows = cases.map(({ name, node, stalled, times }, place) => {
    const [now, then] = [usageOf(node.info.pid), before[place]!];
    const open = stalled.filter((socket) => !socket.destroyed).length;
    for (const socket of stalled) socket.destroy();
    const row = {
      parked: statuses[place].escrow.waiting + statuses[place].queries.waiting,
      stalled: open,
      'median ms': Number(median(times).toFixed(2)),
      'against none': Number((median(times) / calm).toFixed(2)),
      'idle, % of a core': Number(((100 * (now.cpuSeconds - then.cpuSeconds)) / IDLE_SECONDS).toFixed(2)),
      'idle, bytes written': now.writtenBytes - then.writtenBytes,
      'resident MB': Math.round(now.residentMb),
    };
    return [name, row];
  });
  console.table(Object.fromEntries(rows));
}
