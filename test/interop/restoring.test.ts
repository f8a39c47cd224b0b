import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { stateOf } from '../support/pool.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { KeripyWitness, Kli, prefixIn } from './support/kli.js';

afterAll(cleanUp);

test('restored beside keripy 1.1 and 1.3, keld signs again by itself, log by log, and never a rival', async () => {
  const [older, newer, node] = await Promise.all([
    KeripyWitness.start(undefined, 'oldKeripy'),
    // keripy 1.3 does not start a second time without a passcode.
    KeripyWitness.start('abcdefghijklmnopqrstu'),
    Node.start(),
  ]);
  const kli = await Kli.create([older, newer, node]);
  const incept = async (alias: string, ...others: KeripyWitness[]) => ({
    aid: prefixIn(await kli.run('incept', '--alias', alias, '--file', kli.inception([...others, node]))),
  });
  const [waiting, free] = [await incept('waiting', older, newer), await incept('free', older)];
  const backup = join(scratchFolder(), 'backup');
  expect((await node.cli('backup', backup)).code).toBe(0);

  const aliases = ['waiting', 'free', 'unknown', 'forked'];
  const [unknown, forked] = [await incept('unknown', older, newer), await incept('forked', older, newer)];
  const thief = new Kli('keripy');
  cpSync(kli.home, thief.home, { recursive: true });
  const rivals = (await thief.unsentInteractions(1, aliases)).flat().map((event) => Buffer.from(event));
  for (const alias of aliases) await kli.run('interact', '--alias', alias, '--data', `[{"d":"${node.aid}"}]`);

  const keyFile = join(scratchFolder(), 'node.key');
  await newer.process.stop();
  await node.process.stop('SIGKILL');
  cpSync(join(node.dir, 'node.key'), keyFile);
  await node.restart('SIGKILL', async () => {
    rmSync(node.dir, { recursive: true });
    expect(await node.cli('restore', backup, '--key-file', keyFile)).toMatchObject({ code: 0 });
  });

  const held = async () => (await node.rpc('node_status')).held;
  await until('the log that does not wait', async () => (await held())?.logs === 1);
  expect((await node.cli('status')).stdout).toContain(`${newer.aid}: 1 log waits`);
  await kli.run('interact', '--alias', 'free');
  const refusesRivals = async (...events: Buffer[]) => {
    for (const { status } of await Promise.all(events.map((rival) => node.receipt(rival))))
      expect(status).not.toBe(200);
  };
  await refusesRivals(rivals[0]!, rivals[1]!, rivals[3]!);
  await until('the log that the rival is of', async () => (await held()).waitingFor[newer.aid] === 2);

  await newer.boot();
  await until('the release', async () => (await held()) === null, 30_000);
  // kli sends only the next event of a log that the backup never knew, and waits for every receipt.
  expect(await stateOf(node, unknown)).toBeUndefined();
  for (const alias of ['waiting', 'unknown', 'forked']) await kli.run('interact', '--alias', alias);
  await refusesRivals(...rivals);
  for (const { aid } of [waiting, free, unknown, forked]) {
    const { head, receipts } = await node.state(aid);
    expect([head.s, receipts.length]).toEqual(['2', aid === free.aid ? 2 : 3]);
  }
  await node.process.stop();
  expect(await node.cli('store', 'check')).toMatchObject({ code: 0 });
});
