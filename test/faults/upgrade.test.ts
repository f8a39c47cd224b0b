import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { encodePrimitive } from '../../src/kel/cesr/primitives.js';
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
  const under = ['strace', '-D', '-f', '-o', '/dev/null', '-e', `trace=${call}`, '-e', `inject=${call}:signal=KILL:when=${nth}`];
  const node = launch(['start', '--data-dir', dir, '--http', '127.0.0.1:0', '--rpc', '127.0.0.1:0', '--tcp', 'off'], { env, under });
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
      expect([ledger.log(aid)?.head.said, recordFile.latest(aid)?.said], `kill ${nth}`).toEqual([state.head.d, state.head.d]);
    }
    await store.close();
  }
  expect(kills).toBeGreaterThan(0);
});
