import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { binOf, ensureEnvironment } from '../test/interop/support/environments.js';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { witnessKeys } from '../test/support/keys.js';
import { scratchFolder } from '../test/support/processes.js';
import { measureCeiling } from './ceiling.js';
import { median } from './load.js';
import { submissions, submitAll } from './submit.js';
import { folderBytes, threadTimesOf } from './usage.js';

const [LOGS, PEER_LOGS, EVENTS_PER_LOG, SIGNATURES_PER_EVENT, ROUNDS] = [1500, 100, 20, 4, 9];
const KERIOX = join(import.meta.dirname, '../.venvs/keriox');

function measurePeer(command: string, args: string[], tips: Log[]) {
  const [file, last] = [join(scratchFolder(), 'stream'), tips.at(-1)!];
  writeFileSync(file, Buffer.concat(tips.map((tip) => tip.stream())));
  const seconds = execFileSync(command, [...args, file, scratchFolder(), last.aid, String(last.sn)], {
    encoding: 'utf8',
  });
  return (tips.length * EVENTS_PER_LOG) / Number(seconds);
}

/** Durable ingest by a new watcher, beside bare signature checks, keripy and keriox. */
export async function benchIngest() {
  await ensureEnvironment('keripy');
  const manifest = join(import.meta.dirname, 'keriox/Cargo.toml');
  execFileSync('cargo', ['build', '--quiet', '--release', '--manifest-path', manifest, '--target-dir', KERIOX], {
    stdio: 'inherit',
  });
  const witnesses = witnessKeys(3);
  const newTips = () => Array.from({ length: LOGS }, () => Log.incept({ witnesses }).grow(EVENTS_PER_LOG - 1));
  const messagesOf = (tips: Log[]) => tips.flatMap(({ history }) => history.map((event) => event.witnessed()));
  const tips = newTips();
  const events = tips.flatMap(({ history }) => history);
  const [first, next] = [messagesOf(tips), messagesOf(newTips())];
  const [firstCalls, nextCalls] = [submissions(first), submissions(next)];
  const bodyBytes = Math.round(events.reduce((sum, { raw }) => sum + raw.length, 0) / events.length);
  const onlyVerifying = async () =>
    (await measureCeiling((SIGNATURES_PER_EVENT * events.length) / 4, bodyBytes)) / SIGNATURES_PER_EVENT;

  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const node = await Node.start({ args: ['--role', 'watcher', '--watch', 'all'] });
    // A shared machine's speed drifts, so the ceiling is taken on both sides of each run.
    const before = await onlyVerifying();
    const mainBefore = threadTimesOf(node.info.pid).main;
    const keld = await submitAll(node, firstCalls);
    const mainMicroseconds = (threadTimesOf(node.info.pid).main - mainBefore) / first.length;
    const between = await onlyVerifying();
    const warm = await submitAll(node, nextCalls);
    const after = await onlyVerifying();
    await node.restart();
    await node.process.stop();
    const [share, warmShare] = [(2 * keld) / (before + between), (2 * warm) / (between + after)];
    const checkMicroseconds = (1e6 * availableParallelism()) / (SIGNATURES_PER_EVENT * ((before + between) / 2));
    const [serial, disk] = [mainMicroseconds / checkMicroseconds, folderBytes(join(node.dir, 'store'))];
    rounds.push({ keld, warm, ceiling: between, share, warmShare, serial, disk });
  }
  const middle = (name: keyof (typeof rounds)[0]) => median(rounds.map((round) => round[name]));
  const keld = middle('keld');
  const rates = {
    keld,
    'keld, the next 30,000': middle('warm'),
    'only verifying': middle('ceiling'),
    'keripy 1.3.6': measurePeer(
      binOf('keripy', 'python'),
      ['-W', 'ignore', join(import.meta.dirname, 'keripy_ingest.py')],
      tips.slice(0, PEER_LOGS),
    ),
    'keriox 0.17.13': measurePeer(join(KERIOX, 'release/keriox-ingest'), [], tips.slice(0, PEER_LOGS)),
  };
  const row = (rate: number) => ({ 'events/s': Math.round(rate), 'keld against it': Number((keld / rate).toFixed(2)) });
  console.table(Object.fromEntries(Object.entries(rates).map(([name, rate]) => [name, row(rate)])));
  const percent = (share: number) => `${Math.round(100 * share)}%`;
  for (const [name, which] of [
    ['share', 'first'],
    ['warmShare', 'next'],
  ] as const) {
    const each = rounds.map((round) => percent(round[name])).join(', ');
    console.log(`Share of the ceiling, for the ${which} 30,000: ${percent(middle(name))} (${each}).`);
  }
  console.log(`An event takes the main thread as long as ${middle('serial').toFixed(2)} signature checks.`);
  const wire = [...first, ...next].reduce((sum, { length }) => sum + length, 0);
  console.log(`An event takes ${(middle('disk') / wire).toFixed(2)} times its size on disk.`);
}
