import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { connected, holdAll, startPeer, stateOf } from '../test/support/pool.js';
import { cleanUp, until } from '../test/support/processes.js';
import { measureCeiling } from './ceiling.js';
import { median } from './load.js';

const EVENTS = 30;
const QUIET = { KELD_SYNC_SECONDS: '3600' };
const WATCH_ALL = ['--role', 'watcher', '--watch', 'all'];

/** From posting an event to one witness until every node has every receipt. It stops the nodes. */
async function timeToFullReceipts(witnesses: Node[], nodes: Node[]) {
  const times: number[] = [];
  for (const event of Log.incept({ witnesses: witnesses.map(({ aid }) => aid) }).grow(EVENTS - 1).history) {
    const started = performance.now();
    await witnesses[0]!.receipt(event.signed());
    for (const node of nodes.toReversed()) {
      for (let state; (state = await stateOf(node, event))?.verified?.d !== event.said; await sleep(2)) {
        if (performance.now() - started > 30_000) throw new Error(`An event did not spread: ${JSON.stringify(state)}`);
      }
    }
    times.push(performance.now() - started);
    await sleep(300);
  }
  // Even idle nodes would slow the checks that they are measured against.
  await cleanUp();
  const checks = witnesses.length * (nodes.length - 1);
  const onlyVerifyingMs = (1000 * checks * availableParallelism()) / (await measureCeiling(20_000, 300));
  return {
    'median ms': Math.round(median(times)),
    'slowest ms': Math.round(Math.max(...times)),
    'against one core verifying them': Math.round(median(times) / onlyVerifyingMs),
  };
}

export async function benchSpread() {
  const rows: Record<string, object> = {};
  const line = [await startPeer({ env: QUIET })];
  for (const args of [[], [], WATCH_ALL]) line.push(await startPeer({ peers: line.slice(-1), args, env: QUIET }));
  await connected(line[2]!, 2);
  rows['3 witnesses and a watcher, in a line'] = await timeToFullReceipts(line.slice(0, 3), line);
  for (const size of [3, 7, 15]) {
    const pool: Node[] = [];
    while (pool.length < size)
      pool.push(await startPeer({ peers: pool.slice(0, 1), env: { ...QUIET, KELD_DISCOVERY: 'on' } }));
    for (const node of pool) await connected(node, size - 1);
    await sleep(3000);
    rows[`${size} witnesses, found by the DHT`] = await timeToFullReceipts(pool, pool);
  }
  console.table(rows);
}

/** A witness is down while 20 logs, half of them new to it, grow by 50 events, and its peers restart. */
export async function benchHealing() {
  const first = await startPeer();
  const second = await startPeer({ peers: [first] });
  const absent = await startPeer({ peers: [first, second] });
  const logs = Array.from({ length: 20 }, () =>
    Log.incept({ witnesses: [first.aid, second.aid, absent.aid], fields: { bt: '2' } }),
  );
  await absent.put(...logs.slice(10).map((log) => log.signed()));
  const tips = logs.map((log) => log.grow(50));
  let started = 0;
  await absent.restart('SIGKILL', async () => {
    await first.put(...tips.map((tip) => tip.stream()));
    for (const tip of tips) await holdAll([first, second], tip, 2);
    await Promise.all([first.restart(), second.restart()]);
    started = performance.now();
  });
  const seconds = () => ((performance.now() - started) / 1000).toFixed(1);
  const up = seconds();
  for (const tip of tips) await holdAll([absent], tip, 3);
  const healed = seconds();
  for (const tip of tips) await holdAll([first, second], tip, 3);
  console.log(
    `From its launch, it is up in ${up} s and has receipted every event in ${healed} s; its peers have those receipts in ${seconds()} s.`,
  );
}

/** All the sync and feed messages, both ways, from connecting until the one missing event has arrived and both are silent. */
async function bytesForOneDifference(count: number) {
  const logs = Array.from({ length: count }, () => Log.incept());
  const changed = logs[0]!.interact();
  const [ahead, behind] = [await startPeer({ args: WATCH_ALL, env: QUIET }), await Node.start({ args: WATCH_ALL })];
  await Promise.all([ahead, behind].map((node) => node.submit(...logs.map((log) => log.signed()))));
  await ahead.submit(changed.signed());
  await behind.process.stop();

  const { last } = await ahead.rpc('p2p_trace');
  const recording = ahead.rpc('p2p_trace', { waitSeconds: 60 });
  const joined = await Node.start({
    dir: behind.dir,
    args: [...WATCH_ALL, '--peer', ahead.info.p2p[0]!],
    env: { ...QUIET, KELD_DISCOVERY: 'off' },
  });
  await recording;
  await until('the difference to be repaired', async () => (await joined.state(changed.aid)).head.d === changed.said);
  await sleep(1000);
  const { messages } = await ahead.rpc('p2p_trace', { after: last });
  await cleanUp();
  return messages
    .filter(({ protocol }: any) => !protocol.includes('/gossip/'))
    .reduce((sum: number, { bytes }: any) => sum + bytes, 0);
}

export async function benchDifference() {
  const [few, many] = [await bytesForOneDifference(1000), await bytesForOneDifference(10_000)];
  console.log(
    `One difference costs ${few} bytes among 1,000 logs and ${many} among 10,000: ${(many / few).toFixed(2)} times as many.`,
  );
}
