import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Log } from '../test/support/controller.js';
import { KELD, Node } from '../test/support/keld.js';
import { scratchFolder } from '../test/support/processes.js';
import { measureReceipts, median, sendEvents, targetOf } from './load.js';
import { EVENTS_PER_CALL, submission, submissions, submitAll } from './submit.js';
import { folderBytes, usageOf } from './usage.js';

const [EVENTS_PER_LOG, ROUNDS, CLIENTS] = [10, 5, 64];
const ratio = (large: number, small: number) => Number((large / small).toFixed(2));

/** A witness that has receipted so many logs. A sample of them is kept, to be appended to. */
async function filled(logs: number) {
  const node = await Node.start();
  const sample: Log[] = [];
  const sampled = ROUNDS * CLIENTS * 30;
  let wireBytes = 0;
  const calls = function* () {
    for (let made = 0; made < logs;) {
      const tips = Array.from({ length: EVENTS_PER_CALL / EVENTS_PER_LOG }, () =>
        Log.incept({ witnesses: [node.aid] }).grow(EVENTS_PER_LOG - 1),
      );
      for (const tip of tips) if (made++ % Math.floor(logs / sampled) === 0) sample.push(tip);
      const messages = tips.flatMap(({ history }) => history.map((event) => event.signed()));
      // On the wire an event also has this witness's signature, with its count code.
      wireBytes += messages.reduce((sum, { length }) => sum + length + 92, 0);
      yield submission(messages);
    }
  };
  await submitAll(node, calls());
  await node.restart();
  return { node, sample, diskRatio: ratio(folderBytes(join(node.dir, 'store')), wireBytes) };
}

/** A witness with 1,000,000 events in 100,000 logs, beside one with a tenth of that. The rounds take turns. */
export async function benchScale() {
  const sizes = [await filled(10_000), await filled(100_000)].map((size) => ({
    ...size,
    starts: [] as number[],
    fresh: [] as number[],
    old: [] as number[],
  }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { node, starts } of sizes) {
      let stoppedAt = 0;
      await node.restart('SIGTERM', async () => (stoppedAt = performance.now()));
      starts.push(performance.now() - stoppedAt);
    }
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { node, sample, fresh, old } of sizes) {
      fresh.push((await measureReceipts(targetOf(node), CLIENTS, 10)).perSecond);
      const appends = Array.from({ length: CLIENTS }, () => sample.splice(0, 30).map((tip) => tip.interact()));
      old.push((await sendEvents(() => [targetOf(node)], appends)).perSecond);
    }
  }
  const [small, large] = sizes.map(({ node, starts, fresh, old, diskRatio }) => ({
    'start-up ms': Math.round(median(starts)),
    'receipts/s, new logs': Math.round(median(fresh)),
    'receipts/s, stored logs': Math.round(median(old)),
    'peak resident MB': Math.round(usageOf(node.info.pid).peakMb),
    'unmapped MB': Math.round(usageOf(node.info.pid).ownMb),
    'disk against wire': diskRatio,
  })) as [Record<string, number>, Record<string, number>];
  const ratios = Object.fromEntries(Object.keys(small).map((name) => [name, ratio(large[name]!, small[name]!)]));
  console.table({ '100,000 events': small, '1,000,000 events': large, ratio: ratios });
}

/** The most memory that a command used, in MB. Its output is thrown away. */
function peakOf(...args: string[]) {
  const report = join(scratchFolder(), 'peak.cjs');
  writeFileSync(
    report,
    "process.on('exit', () => console.error(/VmHWM:\\s+(\\d+)/.exec(require('fs').readFileSync('/proc/self/status'))[1]))",
  );
  const { status, stderr } = spawnSync(process.execPath, ['--require', report, KELD, ...args], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  if (status !== 0) throw new Error(`keld ${args[0]} failed: ${stderr}`);
  return Math.round(Number(stderr) / 1024);
}

/** Appending to one log of 100,000 events, beside short ones; and the memory that reading it takes, beside a third of it. */
export async function benchLongLog() {
  const node = await Node.start();
  const newLog = (length: number) => Log.incept({ witnesses: [node.aid] }).grow(length);
  const store = (tip: Log) => submitAll(node, submissions(tip.history.map((event) => event.signed())));
  const [third, long] = [newLog(33_333), newLog(100_000)];
  for (const tip of [third, long]) await store(tip);
  await node.restart();

  const [early, late] = [[] as number[], [] as number[]];
  for (let [round, tip] = [0, long]; round < 200; round++) {
    const short = newLog(9);
    await store(short);
    early.push((await sendEvents(() => [targetOf(node)], [short.grow(10).history.slice(10)])).medianMs);
    const added = Array.from({ length: 10 }, () => (tip = tip.grow(1)));
    late.push((await sendEvents(() => [targetOf(node)], [added])).medianMs);
  }
  console.log(
    `Appending takes ${median(early).toFixed(2)} ms at 10 and ${median(late).toFixed(2)} ms at 100,000: ${ratio(median(late), median(early))} times.`,
  );

  const rows: Record<string, object> = {};
  for (const { aid, sn } of [third, long]) {
    await node.restart();
    const file = join(scratchFolder(), 'log');
    for await (const chunk of (await fetch(`${node.info.http}/log?pre=${aid}`)).body!) void chunk;
    rows[`${sn} events`] = {
      'keld export, MB': peakOf('export', aid, '--out', file, '--data-dir', node.dir),
      'node, serving and exporting': Math.round(usageOf(node.info.pid).peakMb),
      'keld verify': peakOf('verify', file),
    };
  }
  console.table(rows);
}
