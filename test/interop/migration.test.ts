import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { keld, Node } from '../support/keld.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { binOf } from './support/environments.js';
import { comparable, KeripyWitness, Kli, oobiAt, stateSeenByStranger } from './support/kli.js';
import { issueCredential, shareSchema, WORDS } from './support/scenarios.js';

afterAll(cleanUp);

const PASSCODE = 'a1b2c3d4e5f6g7h8i9j0k';

function fingerprint(folder: string) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map(
    ({ parentPath, name }) =>
      `${parentPath}/${name} ${createHash('sha256')
        .update(readFileSync(join(parentPath, name)))
        .digest('hex')}`,
  );
}

function migrate(from: KeripyWitness, dir: string, env: Record<string, string> = {}) {
  const source = ['--name', 'store', '--keri-dir', join(from.kli.home, 'keri'), '--python', binOf('keripy', 'python')];
  return keld(['migrate', 'keripy', ...source, '--data-dir', dir, '--json'], { env });
}

test('keld takes the place of a keripy witness, and its clients carry on', async () => {
  const keripy = await KeripyWitness.start(PASSCODE);
  const [owner, sender] = await Promise.all([Kli.incepted([keripy]), Kli.incepted([keripy])]);
  await owner.resolve(oobiAt(keripy, sender.aid), 'peer');
  await sender.resolve(oobiAt(keripy, owner.aid), 'peer');
  await owner.as('interact');
  await owner.as('ends add', '--role', 'mailbox', '--eid', keripy.aid);
  const { credential } = await issueCredential(sender, await shareSchema(sender), owner.aid);
  await sender.as('challenge respond', '--words', WORDS, '--recipient', 'peer');
  const noticeBefore = await (await fetch(`${keripy.http}/ksn?pre=${owner.aid}`)).text();

  const dir = scratchFolder();
  expect((await migrate(keripy, dir)).stderr).toContain('still running');
  await keripy.process.stop('SIGINT');
  const before = fingerprint(keripy.kli.home);
  for (const wrong of [{}, { KERI_PASSCODE: 'z'.repeat(21) }] as Record<string, string>[]) {
    expect((await migrate(keripy, dir, wrong)).stderr).toMatch(/^keld: .*passcode is missing or wrong.*\n$/);
  }
  const env = { KERI_PASSCODE: PASSCODE, KELD_PASSPHRASE: 'correct horse' };
  const first = await migrate(keripy, dir, env);
  expect(first).toMatchObject({ code: 0, stderr: '' });
  const report = JSON.parse(first.stdout);
  expect(report).toMatchObject({ aid: keripy.aid, problems: [], notes: [], mail: { present: 0, refused: 0 } });
  const second = JSON.parse((await migrate(keripy, dir, env)).stdout);
  expect(second).toMatchObject({
    counts: { accepted: 0, duplicate: report.counts.accepted },
    mail: { copied: 0, present: report.mail.copied },
  });
  expect(fingerprint(keripy.kli.home)).toEqual(before);
  expect(readFileSync(join(dir, 'node.key'), 'utf8')).toContain('keld-encrypted-key');

  const node = await Node.start({
    dir,
    env,
    args: ['--http', `127.0.0.1:${keripy.httpPort}`, '--tcp', `127.0.0.1:${keripy.tcpPort}`],
  });
  expect(node.aid).toBe(keripy.aid);
  const stateIn = (notice: string) => /"a":(.*"di":"")/.exec(notice)![1]!.replace(/(\.\d{3})\d{3}\+/, '$1+');
  expect(stateIn((await node.request(`/ksn?pre=${owner.aid}`)).text)).toBe(stateIn(noticeBefore));
  expect((await node.request(`/oobi/${owner.aid}/mailbox`)).text).toContain('"role":"mailbox"');
  expect((await node.cli('state', credential)).stdout).toContain('issued at');

  await owner.as('rotate');
  expect(await owner.as('challenge verify', '--words', WORDS, '--signer', 'peer')).toContain('successfully responded');
  // The client has saved the index of the last mail that it read: there was one, and there is no second.
  await owner.as('challenge verify', '--words', WORDS, '--signer', 'peer');
  expect(await owner.mailboxIndexes(node.aid)).toMatchObject({ '/challenge': 0 });
  const expected = await owner.keyState();
  expect(comparable((await node.state(owner.aid)).verified)).toEqual({ ...expected, s: '2' });
  expect(await stateSeenByStranger(node, owner.aid)).toEqual(expected);

  // The way back: kli reads an export, and so does the old witness.
  const reader = await Kli.create();
  await reader.run('import', '--file', reader.file((await node.cli('export', owner.aid)).bytes));
  expect(await reader.keyState(owner.aid)).toEqual(expected);
  const everything = (await node.cli('export', '--all')).bytes;
  await node.process.stop();
  await keripy.boot();
  await fetch(keripy.http, { method: 'PUT', headers: { 'content-type': 'application/cesr' }, body: everything });
  // keripy answers a PUT before it has read the body's messages.
  const served = async () => (await fetch(oobiAt(keripy, owner.aid))).text();
  await until('the old witness to serve the rotation', async () => (await served()).includes(expected.d));
  expect(await stateSeenByStranger(keripy, owner.aid)).toEqual(expected);
});

test('a keystore without a passcode is read, but not into the folder of another node', async () => {
  const [keripy, other] = await Promise.all([KeripyWitness.start(), Node.start()]);
  await Promise.all([keripy.process.stop('SIGINT'), other.process.stop()]);
  expect(await migrate(keripy, other.dir)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('key of another node'),
  });
  expect(JSON.parse((await migrate(keripy, scratchFolder())).stdout).aid).toBe(keripy.aid);
});
