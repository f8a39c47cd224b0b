import { writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { type Key, witnessKeys } from '../test/support/keys.js';
import { scratchFolder, until } from '../test/support/processes.js';
import { median } from './load.js';
import { submissions, submitAll } from './submit.js';
import { folderBytes, usageOf } from './usage.js';

const AIDS = Number(process.env.AIDS ?? 100_000);
const IDLE_SECONDS = Number(process.env.IDLE_SECONDS ?? 60);
const ROTATIONS = Math.min(AIDS, 200);
const [LOGS_PER_STEP, WATCHES_AT_ONCE, SAMPLED] = [5000, 16, 50];
const PATIENCE_MS = 3_600_000;

const secondsSince = (start: number) => Number(((performance.now() - start) / 1000).toFixed(1));

/** A witness whose public URL is a relay, which counts the bytes that the witness sends. */
async function startWitness(key: Key) {
  const relayed = { bytes: 0 };
  const relay = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(new URL(node.info.http).port), host: '127.0.0.1', noDelay: true });
    upstream.on('data', ({ length }) => (relayed.bytes += length));
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ] as const)
      from
        .on('error', () => undefined)
        .on('close', () => to.destroy())
        .pipe(to);
  }).unref();
  await new Promise<void>((resolve) => relay.listen(0, '127.0.0.1', resolve));
  const url = `http://127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const keyFile = join(scratchFolder(), 'node.key');
  writeFileSync(keyFile, key.seedText, { mode: 0o600 });
  const node: Node = await Node.start({ args: ['--key-file', keyFile, '--public-url', url] });
  return { key, node, url, relayed };
}

/** One watcher follows `AIDS` logs, each at the same three keld witnesses, with default settings. */
export async function benchFollowing() {
  const keys = witnessKeys(3);
  const pool = await Promise.all(keys.map(startWitness));
  const sent = () => pool.reduce((sum, { relayed }) => sum + relayed.bytes, 0);
  const aids: string[] = [];
  const rotating: Log[] = [];
  while (aids.length < AIDS) {
    const logs = Array.from({ length: Math.min(LOGS_PER_STEP, AIDS - aids.length) }, () =>
      Log.incept({ witnesses: keys }),
    );
    for (const log of logs) if (aids.push(log.aid) % Math.floor(AIDS / ROTATIONS) === 0) rotating.push(log);
    for (const { key, node } of pool)
      await submitAll(node, submissions(logs.map((log) => log.witnessed(keys.filter((other) => other !== key)))));
  }
  for (const from of pool) for (const to of pool) await to.node.put((await from.node.request('/oobi')).bytes);

  const watcher = await Node.start({ args: ['--role', 'watcher'] });
  const allConfirmed = async () => {
    for (let place = 0; place < AIDS; place += Math.ceil(AIDS / SAMPLED)) {
      const isConfirmed = async () =>
        (await watcher.state(aids[place]!)).witnesses.every(({ state }: any) => state === 'even');
      await until('every witness to be even', isConfirmed, PATIENCE_MS);
    }
  };
  let started = performance.now();
  const toWatch = aids.values();
  const addWatches = async () => {
    for (const aid of toWatch) await watcher.rpc('watch_add', { oobi: `${pool[0]!.url}/oobi/${aid}/witness` });
  };
  await Promise.all(Array.from({ length: WATCHES_AT_ONCE }, addWatches));
  await allConfirmed();
  const first = { seconds: secondsSince(started), bytes: sent() };

  await sleep((IDLE_SECONDS * 1000) / 3);
  const before = { ...usageOf(watcher.info.pid), bytes: sent() };
  await sleep(IDLE_SECONDS * 1000);
  const idle = { ...usageOf(watcher.info.pid), bytes: sent() };

  const delays: number[] = [];
  for (const log of rotating) {
    const { last } = await watcher.rpc('alert_list');
    // The clock starts as the last receipt that the rotation needs is asked for.
    const rotation = log.rotate();
    for (const { node } of pool.slice(1)) await node.receipt(rotation.signed());
    started = performance.now();
    await pool[0]!.node.receipt(rotation.signed());
    const isRaised = async () =>
      (await watcher.rpc('alert_list', { after: last, waitSeconds: 1 })).alerts.some(
        ({ type, aid }: any) => type === 'rotation' && aid === log.aid,
      );
    await until('the alert', isRaised, PATIENCE_MS);
    delays.push(performance.now() - started);
  }
  const { peakMb } = usageOf(watcher.info.pid);

  let sentBefore = 0;
  await watcher.restart('SIGTERM', async () => ([started, sentBefore] = [performance.now(), sent()]));
  await allConfirmed();
  const restart = { seconds: secondsSince(started), bytes: sent() - sentBefore };

  console.table({
    AIDs: AIDS,
    'watching and confirming all, s': first.seconds,
    'bytes received for each AID': Math.round(first.bytes / AIDS),
    'idle, resident MB': Math.round(idle.residentMb),
    'peak resident MB': Math.round(peakMb),
    'idle, % of a core': Number(((100 * (idle.cpuSeconds - before.cpuSeconds)) / IDLE_SECONDS).toFixed(1)),
    'idle, bytes received a second': Math.round((idle.bytes - before.bytes) / IDLE_SECONDS),
    'rotation to alert, median ms': Math.round(median(delays)),
    'rotation to alert, 99th percentile ms': Math.round(
      delays.sort((a, b) => a - b)[Math.ceil(0.99 * delays.length) - 1]!,
    ),
    'restart until all are confirmed, s': restart.seconds,
    'restart, bytes received for each AID': Math.round(restart.bytes / AIDS),
    'restart, peak resident MB': Math.round(usageOf(watcher.info.pid).peakMb),
    'store MB': Math.round(folderBytes(join(watcher.dir, 'store')) / 2 ** 20),
  });
}
