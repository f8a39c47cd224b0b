import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { cleanUp, Running, scratchFolder, until } from '../support/processes.js';
import { seeded } from '../support/random.js';
import { expectRemembered, expectSound, isSoak, loadUntilGone } from './support.js';

const CRASHES = isSoak ? 200 : 3;
/** A check reads the whole store, so a long run starts a new one now and then. */
const CRASHES_PER_STORE = 10;

afterAll(cleanUp);

test(`after each of ${CRASHES} kills under load, no receipt is forgotten and the store is sound`, async () => {
  const random = seeded(1);
  let [node, receipts] = [await Node.start(), 0];
  for (let crash = 1; crash <= CRASHES; crash++) {
    const [killAt, delay] = [1 + random.below(400), random.below(8)];
    const { process } = node;
    const seen = await loadUntilGone(node, 16, (count) => {
      if (count === killAt) setTimeout(() => process.stop('SIGKILL'), delay);
    });
    expect(seen.size).toBeGreaterThanOrEqual(killAt);
    await node.restart('SIGKILL', () => expectSound(node));
    await expectRemembered(node, seen);
    receipts += seen.size;
    if (crash % CRASHES_PER_STORE === 0) node = await cleanUp().then(() => Node.start());
  }
  console.log(`${CRASHES} kills, ${receipts} receipts`);
});

/** Each traced call as one line, in the order in which the calls returned, but for sends, which count from their start. */
function callsIn(trace: string) {
  const unfinished = new Map<string, string>();
  return trace.split('\n').flatMap((line) => {
    const [, thread = '', call = ''] = /^(\d+) +(.*)/.exec(line) ?? [];
    if (call.includes('HTTP/1.1 200')) return call;
    if (call.endsWith('<unfinished ...>')) return unfinished.set(thread, call) && [];
    const start = call.startsWith('<...') ? unfinished.get(thread) : '';
    unfinished.delete(thread);
    return start === undefined ? [] : start + call;
  });
}

test('each receipt leaves after the sync of its event, so a power cut that drops the rest loses none', async () => {
  const node = await Node.start();
  const path = join(scratchFolder(), 'trace');
  const calls = 'trace=write,writev,fdatasync,fsync';
  const tracer = new Running('strace', [
    '-f',
    '-y',
    '-s',
    '1000000',
    '-e',
    calls,
    '-o',
    path,
    '-p',
    String(node.info.pid),
  ]);
  await until('strace to attach', () => tracer.stderr.includes('attached'));
  const seen = await loadUntilGone(node, 8, (count) => count === 150 && void node.process.stop('SIGKILL'));
  await tracer.exited;

  let [log, unsynced, synced, unsyncedBytes, checked] = ['', '', '', 0, 0];
  const receipts = new Map([...seen].map(([event, receipt]) => [receipt.toString().slice(-86), event]));
  for (const call of callsIn(readFileSync(path, 'latin1'))) {
    const [, name, file] = /^(\w+)\(\d+<(.*?\/store\/\d+\.log)>/.exec(call) ?? [];
    const result = Number(/= (\d+)$/.exec(call)?.[1]);
    if (name === 'write') [log, unsynced, unsyncedBytes] = [file!, unsynced + call, unsyncedBytes + (result || 0)];
    else if (name && result === 0) [synced, unsynced, unsyncedBytes] = [synced + unsynced, '', 0];
    const event =
      call.includes('HTTP/1.1 200') &&
      receipts.get(/0B([\w-]{86})/.exec(call.slice(call.indexOf('-CAB') + 48))?.[1] ?? '');
    if (!event) continue;
    // LevelDB may cut a record in two, which leaves one half of the SAID whole.
    expect([event.said.slice(0, 22), event.said.slice(22)].some((half) => synced.includes(half))).toBe(true);
    checked++;
  }
  expect(checked).toBe(seen.size);

  await node.restart('SIGKILL', async () => {
    truncateSync(log, readFileSync(log).length - unsyncedBytes);
    await expectSound(node);
  });
  await expectRemembered(node, seen);
});
