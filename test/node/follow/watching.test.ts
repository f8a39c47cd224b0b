import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterEach, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../../src/kel/dialects/keri1/write.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client } from '../../support/mail.js';
import { stateOf } from '../../support/pool.js';
import { cleanUp, until } from '../../support/processes.js';

afterEach(cleanUp);

const startWatcher = (...args: string[]) =>
  Node.start({
    args: ['--role', 'watcher', ...args],
    env: { KELD_POLL_SECONDS: '1', KELD_SILENT_SECONDS: '1', KELD_DISCOVERY: 'off' },
  });
const startAlone = () => Node.start({ env: { KELD_DISCOVERY: 'off' } });
const reaches = (watcher: Node, event: Log, timeoutMs?: number) =>
  until(`event ${event.sn}`, async () => (await stateOf(watcher, event))?.verified?.d === event.said, timeoutMs);
const alertsOf = async (watcher: Node) =>
  (await watcher.rpc('alert_list', { after: 0 })).alerts.map(({ type }: any) => type);

async function introduce(...witnesses: Node[]) {
  for (const from of witnesses) for (const to of witnesses) await to.put((await from.request('/oobi')).bytes);
}

test('from one OOBI, a watcher follows a log, its delegator and a change of witness, and shows where each witness stands', async () => {
  const [first, second, added, upper] = await Promise.all([startAlone(), startAlone(), startAlone(), startAlone()]);
  // Only the first knows where the others are, so they do not heal from it.
  for (const other of [second, added, upper]) await first.put((await other.request('/oobi')).bytes);
  const root = await client(upper);
  const dip = Log.incept({ delegator: root, witnesses: [first.aid, second.aid], fields: { bt: '1' } });
  const approval = root.approve(dip);
  await upper.put(approval.signed());
  for (const node of [first, second]) await node.put((await upper.request(`/log?pre=${root.aid}`)).bytes, dip.signed());

  const watcher = await startWatcher();
  expect(await watcher.rpc('watch_add', { oobi: `${first.info.http}/oobi/${dip.aid}/witness/${first.aid}` })).toEqual({
    aid: dip.aid,
  });
  const standings = async () => (await watcher.state(dip.aid)).witnesses.map(({ state }: any) => state).join();
  await until('both witnesses', async () => (await standings()) === 'even,even');

  const rotation = dip.rotate({ adds: [added.aid], fields: { bt: '1' } });
  await first.put(rotation.signed());
  await until('the unapproved rotation', async () => (await standings()) === 'ahead,even,behind');
  await upper.put(approval.approve(rotation).signed());
  await reaches(watcher, rotation);
  expect(await standings()).toBe('even,behind,behind');

  await second.process.stop();
  await until('the silence', async () => (await alertsOf(watcher)).includes('silent-witness'));
  expect(await standings()).toBe('even,unreachable,behind');
  expect((await alertsOf(watcher)).filter((type: string) => !type.endsWith('confirmed'))).toEqual([
    'rotation',
    'silent-witness',
  ]);
  expect((await watcher.cli('state', dip.aid)).stdout).toMatch(
    new RegExp(`${second.aid} unreachable, at event 0, as of \\d+ s ago`),
  );
});

test('a recovery below the head is seen, watches outlast a restart, and a removed one is left alone', async () => {
  const witness = await Node.start();
  const [icp, dropped] = [await client(witness), await client(witness)];
  const stolen = icp.interact().interact();
  await witness.put(stolen.stream());
  // It has the usual silent-seconds, so that a slow first fetch raises no alert.
  const watcher = await Node.start({
    args: ['--role', 'watcher', '--watch', `${witness.info.http}/oobi/${icp.aid}/witness`],
    env: { KELD_POLL_SECONDS: '1', KELD_DISCOVERY: 'off' },
  });
  await watcher.cli('watch', 'add', `${witness.info.http}/oobi/${dropped.aid}/witness`);
  await reaches(watcher, stolen);
  await watcher.cli('watch', 'remove', dropped.aid);
  await watcher.restart();

  const recovery = icp.rotate();
  await witness.put(dropped.interact().signed(), recovery.signed());
  await reaches(watcher, recovery);
  expect([await alertsOf(watcher), (await watcher.state(dropped.aid)).head.s]).toEqual([['recovery'], '0']);
  expect(
    (await watcher.rpcResponse('watch_add', { oobi: `${witness.info.http}/oobi/${Log.incept().aid}` })).error.message,
  ).toContain('status 404');
});

test('a witness that never answers delays no other log', async () => {
  let asked = 0;
  const stalling = createServer(() => asked++);
  await new Promise<void>((resolve) => stalling.listen(0, '127.0.0.1', resolve));
  const slow = witnessKey();
  const location = writeClaim(
    {
      type: 'location',
      aid: slow.text,
      scheme: 'http',
      url: `http://127.0.0.1:${(stalling.address() as AddressInfo).port}/`,
    },
    0,
  );
  const [witness, watcher] = await Promise.all([Node.start(), startWatcher()]);
  for (const log of Array.from({ length: 20 }, () => Log.incept({ witnesses: [slow] }))) {
    await watcher.submit(log.witnessed(), withAttachments(location, { couples: [slow.couple(location)] }));
    await watcher.rpc('watch_add', { aid: log.aid });
  }
  const icp = await client(witness);
  await watcher.rpc('watch_add', { oobi: `${witness.info.http}/oobi/${icp.aid}/witness` });
  const next = icp.interact();
  await witness.put(next.signed());
  await reaches(watcher, next);
  // The first request to the slow one is still unanswered.
  expect(asked).toBe(1);
  expect(await watcher.process.stop()).toBe(0);
  stalling.close().closeAllConnections();
});

test('a public watcher asks a private address only if the operator typed it', async () => {
  const [typed, named] = await Promise.all([Node.start(), Node.start()]);
  await introduce(typed, named);
  const icp = Log.incept({ witnesses: [typed.aid, named.aid], fields: { bt: '1' } });
  for (const node of [typed, named]) await node.put(icp.signed());
  const watcher = await startWatcher(
    '--public-url',
    'https://watcher.test/',
    '--watch',
    `${typed.info.http}/oobi/${icp.aid}/witness`,
  );
  await until('the refusal', async () => (await alertsOf(watcher)).includes('silent-witness'));
  const standings = async () => (await watcher.state(icp.aid)).witnesses.map(({ state }: any) => state);
  await until('the answer of the typed one', async () => (await standings())[0] === 'even');
  expect(await standings()).toEqual(['even', 'unreachable']);
});

test('a fork that a keld witness has proved is fetched, and an idle poll of it has no body', async () => {
  const witness = await startAlone();
  const icp = await client(witness);
  const watcher = await startWatcher('--watch', `${witness.info.http}/oobi/${icp.aid}/witness`);
  await witness.receipt(icp.interact().signed());
  expect((await witness.receipt(icp.interact().signed())).status).toBe(409);
  await until('the proof', async () => (await stateOf(watcher, icp))?.status === 'duplicitous');
  const path = `/log?pre=${icp.aid}&delegators=no`;
  const headers = { 'if-none-match': (await watcher.request(path)).headers.get('etag')! };
  expect((await witness.request(path, { headers })).status).toBe(304);

  expect((await watcher.cli('state', icp.aid, '--max-age-seconds', '0')).stdout).toMatch(/confirmed +20/);
  expect((await watcher.cli('status')).stdout).toContain(`${witness.info.http}: 1 log, a round in`);
  await witness.process.stop();
  expect((await watcher.rpcResponse('kel_state', { aid: icp.aid, maxAgeSeconds: 0 })).error).toMatchObject({
    data: { code: 'stale' },
    message: expect.stringContaining('the connection was refused'),
  });
  expect((await watcher.cli('watch', 'add', Log.incept().aid)).stdout).toContain('cannot be followed');
});
