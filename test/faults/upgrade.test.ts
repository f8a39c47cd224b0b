import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { afterAll, expect, test } from 'vitest';
import { encodePrimitive } from '../../src/kel/cesr/primitives.js';
import { PREFIX, rangeOf } from '../../src/store/keyspace.js';
import { launch } from '../support/keld.js';
import { openDataFolder } from '../support/parts.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { isSoak } from './support.js';

afterAll(cleanUp);

const FIXTURE = join(import.meta.dirname, '../store/fixtures/format-1');
const { seed, logs } = JSON.parse(readFileSync(join(FIXTURE, 'expected.json'), 'utf8'));
const key = { seed: Buffer.from(seed, 'hex') } as any;

/** Starts a node, and kills it as it makes a system call of one kind for the nth time. False if it got through. */
async function killAt(dir: string, call: string, nth: number) {
  // strace counts calls thread by thread, so all of the node's file work is put on one.
  const env = { UV_THREADPOOL_SIZE: '1', KELD_DISCOVERY: 'off' };
  const under = [
    'strace',
    '-D',
    '-f',
    '-o',
    '/dev/null',
    '-e',
    `trace=${call}`,
    '-e',
    `inject=${call}:signal=KILL:when=${nth}`,
  ];
  const node = launch(['start', '--data-dir', dir, '--http', '127.0.0.1:0', '--rpc', '127.0.0.1:0', '--tcp', 'off'], {
    env,
    under,
  });
  await until('a kill or a start', () => !node.isRunning || node.stdout.includes('is running'), 60_000);
  const wasKilled = !node.isRunning;
  if (wasKilled) expect(node.child.signalCode, node.stderr).toBe('SIGKILL');
  await node.stop('SIGKILL');
  return wasKilled;
}

test.for([
  ['an upgrade from format 1', 'fdatasync'],
  ['an upgrade from format 1', 'rename'],
  ['a repair', 'rename'],
] as const)('%s survives a kill at each %s', async ([what, call]) => {
  const template = scratchFolder();
  cpSync(FIXTURE, template, { recursive: true });
  writeFileSync(join(template, 'node.key'), encodePrimitive('A', key.seed));
  if (what === 'a repair') {
    const { store, folder } = await openDataFolder(template, {}, key);
    folder.noteDamage('Something is damaged.');
    await store.close();
  }
  let kills = 0;
  // The first few are LevelDB's own, on opening.
  for (let nth = isSoak ? 1 : 4; nth < 100; nth += isSoak ? 1 : 3, kills++) {
    const dir = scratchFolder();
    cpSync(template, dir, { recursive: true });
    if (!(await killAt(dir, call, nth))) break;
    const { store, ledger, signing, recordFile, damage } = await openDataFolder(dir, {}, key);
    expect([signing.hold, damage.status], `kill ${nth}`).toEqual([undefined, null]);
    for (const { aid, state } of logs.slice(0, 2)) {
      expect([ledger.log(aid)?.head.said, recordFile.latest(aid)?.said], `kill ${nth}`).toEqual([
        state.head.d,
        state.head.d,
      ]);
    }
    await store.close();
  }
  expect(kills).toBeGreaterThan(0);
});

/** A store of format 1, after `change` has added to its write-ahead log. */
async function changedFixture(change: (level: Level<string, Buffer>) => Promise<unknown>) {
  const dir = scratchFolder();
  cpSync(FIXTURE, dir, { recursive: true });
  const level = new Level<string, Buffer>(join(dir, 'store'), { valueEncoding: 'buffer' });
  await change(level);
  await level.close();
  return dir;
}

async function expectHeld(dir: string) {
  const { store, signing } = await openDataFolder(dir, {}, key);
  expect(signing.hold?.reason).toBe('damaged');
  await store.close();
}

test('a store of format 1 whose last write cannot be read is held back', async () => {
  const dir = await changedFixture(async (level) => level.put('!owner', await level.get('!owner')));
  const log = join(
    dir,
    'store',
    readdirSync(join(dir, 'store')).find((name) => name.endsWith('.log'))!,
  );
  const bytes = readFileSync(log);
  bytes[bytes.length - 5]! ^= 1;
  writeFileSync(log, bytes);
  await expectHeld(dir);
});

test('a store of format 1 that lacks the start of a log is repaired, and held back', async () => {
  const dir = await changedFixture(async (level) => {
    for (const [name, value] of await level.iterator(rangeOf(PREFIX.journal)).all())
      if (value.includes(logs[0].aid)) return level.del(name);
  });
  await expectHeld(dir);
});
