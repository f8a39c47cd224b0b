import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { expectRemembered, expectSound, loadUntilGone } from './support.js';

const MIB = 1 << 20;

afterAll(cleanUp);

/** Gives a folder a file system of its own until the test ends. False without root. */
function mountDisk(folder: string, mebibytes: number) {
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${mebibytes}m`, 'tmpfs', folder]).status !== 0) return false;
  onTestFinished(() => void spawnSync('umount', ['-l', folder]));
  return true;
}

test('near a full disk the node signs nothing and serves reads, and carries on once there is room', async () => {
  const dir = scratchFolder();
  // On the shared disk, another test's install can take or free more than the margin.
  mountDisk(dir, 64);
  const { bavail, bsize } = statfsSync(dir);
  const margin = Math.min(256 * MIB, Math.floor((bavail * bsize) / 4));
  const node = await Node.start({ dir, env: { KELD_MIN_FREE_BYTES: String(bavail * bsize - margin) } });
  const icp = Log.incept({ witnesses: [node.aid] });
  const [refused, later] = [icp.interact(), icp.interact()];
  const isWritable = async () => (await node.rpc('node_status')).store.writable;
  expect((await node.receipt(icp.signed())).status).toBe(200);

  const ballast = join(dir, 'ballast');
  execFileSync('fallocate', ['-l', String(2 * margin), ballast]);
  await until('the disk to fill', async () => !(await isWritable()));
  expect(await node.receipt(refused.signed())).toMatchObject({ status: 503, json: { code: 'disk-full' } });
  expect((await node.request(`/log?pre=${icp.aid}`)).status).toBe(200);

  rmSync(ballast);
  await until('room', isWritable);
  expect((await node.receipt(later.signed())).status).toBe(200);
});

test('a write that the system refuses stops the node, which restarts whole', async () => {
  const node = await Node.start();
  node.under = ['prlimit', '--fsize=150000'];
  await node.restart();
  const seen = await loadUntilGone(node, 8);
  expect(await node.process.exited).toBe(1);
  expect(node.process.stderr).toContain('A write to the store failed');
  expect(seen.size).toBeGreaterThan(20);
  node.under = [];
  await node.restart('SIGKILL', () => expectSound(node));
  await expectRemembered(node, seen);
});

test('store check names a corrupt record and a wrong index, and a backup of the first is refused', async () => {
  const node = await Node.start();
  const tip = Log.incept({ witnesses: [node.aid] }).grow(3);
  await node.submit(tip.stream());
  await node.process.stop();
  const edit = async (change: (level: Level<string, Buffer>) => Promise<unknown>) => {
    const level = new Level<string, Buffer>(join(node.dir, 'store'), { valueEncoding: 'buffer' });
    await change(level).finally(() => level.close());
  };

  await edit((level) => level.del(`pp${tip.aid}.3`));
  expect(await node.cli('store', 'check')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`pp${tip.aid}.3`),
  });
  await node.cli('store', 'rebuild');
  await expectSound(node);

  await edit(async (level) => level.put('j000000000005', (await level.get('j000000000005')).fill(0, 40, 44)));
  expect(await node.cli('store', 'check')).toMatchObject({ code: 1, stdout: expect.stringContaining('j000000000005') });
  expect(await node.cli('backup', join(node.dir, 'copy'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('corrupt'),
  });
});

test('on a disk with no byte free, a node starts from its reserve and serves reads, again and again', async ({
  skip,
}) => {
  const disk = scratchFolder();
  if (!mountDisk(disk, 24)) skip('It takes root to mount.');
  const node = await Node.start({ dir: join(disk, 'node'), env: { KELD_MIN_FREE_BYTES: String(8 * MIB) } });
  const tip = Log.incept({ witnesses: [node.aid] }).grow(300);
  await node.submit(tip.stream());
  const ballast = join(disk, 'ballast');
  const fill = async () => {
    expect(() => appendFileSync(ballast, Buffer.alloc(24 * MIB))).toThrow('ENOSPC');
    expect(statfsSync(disk).bavail).toBe(0);
  };
  // Its log goes to the same disk.
  node.under = ['sh', '-c', `exec "$@" >>${disk}/log 2>&1`, 'sh'];
  for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
    await node.restart(signal, fill);
    await fill();
    node.process.child.kill('SIGHUP');
    expect((await node.state(tip.aid)).verified.d).toBe(tip.said);
    expect((await node.cli('status')).stdout).toContain('GRAVE: The disk is nearly full');
    expect((await node.receipt(tip.interact().signed())).json.code).toBe('disk-full');
  }
  rmSync(ballast);
  const next = tip.interact();
  await until('a receipt', async () => (await node.receipt(next.signed())).status === 200);
  await node.process.stop();
});
