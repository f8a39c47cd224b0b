import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { encodePrimitive } from '../../src/kel/cesr/primitives.js';
import { migrate } from '../../src/node/cli/migrate/migrate.js';
import { loadConfig } from '../../src/node/config/config.js';
import { Log } from '../support/controller.js';
import { keld, launch, Node } from '../support/keld.js';
import { witnessKey } from '../support/keys.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';

afterAll(cleanUp);

/** What a start says, whether it gets through or not. */
async function tryToStart(dir: string, ...args: string[]) {
  const node = launch([
    'start',
    '--data-dir',
    dir,
    '--http',
    '127.0.0.1:0',
    '--rpc',
    '127.0.0.1:0',
    '--tcp',
    'off',
    ...args,
  ]);
  await until('a start or a refusal', () => !node.isRunning || node.stdout.includes('is running'), 60_000);
  const { stdout, stderr } = await (node.isRunning ? node.stop().then(() => node) : node.finished());
  return stdout + stderr;
}

test('after a restore that was killed, no node starts and no command makes a store, until it is run again', async () => {
  const node = await Node.start();
  const icp = Log.incept({ witnesses: [node.aid] });
  await node.receipt(icp.signed());
  const [dir, file, pipe] = [scratchFolder(), join(scratchFolder(), 'backup'), join(scratchFolder(), 'pipe')];
  await node.cli('backup', file);
  await node.process.stop();
  const key = ['--key-file', join(node.dir, 'node.key')];

  execFileSync('mkfifo', [pipe]);
  const restore = launch(['restore', pipe, '--data-dir', dir, ...key]);
  await until('the restore to begin', () => existsSync(join(dir, 'store.restoring', 'CURRENT')), 60_000);
  await restore.stop('SIGKILL');
  expect(await tryToStart(dir, ...key)).toContain('Run "keld restore" again');
  expect(await keld(['store', 'check', '--data-dir', dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no store'),
  });

  expect(await keld(['restore', file, '--data-dir', dir, ...key])).toMatchObject({ code: 0 });
  const again = await Node.start({ dir });
  expect((await again.receipt(icp.interact().signed())).status).toBe(503);
});

test('after a migration that broke off, no node starts until it is run again', async () => {
  const [dir, key] = [scratchFolder(), witnessKey()];
  const icp = Log.incept({ witnesses: [key] });
  const config = await loadConfig({ dataDir: dir }, {});
  async function* records(breaksOff: boolean) {
    yield { type: 'identity', aid: key.text, seed: encodePrimitive('A', key.seed) } as const;
    yield { type: 'message', section: 'logs', content: icp.witnessed() } as const;
    if (breaksOff) throw new Error('killed');
    yield { type: 'message', section: 'logs', content: icp.interact().witnessed() } as const;
  }
  await expect(migrate(config, records(true))).rejects.toThrow('killed');
  expect(await tryToStart(dir)).toContain('Run "keld migrate keripy" again');

  await migrate(config, records(false));
  const node = await Node.start({ dir });
  expect((await node.receipt(icp.interact().signed())).status).toBe(409);
});
