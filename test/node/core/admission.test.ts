import { statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client, forward } from '../../support/mail.js';
import { cleanUp, until } from '../../support/processes.js';
import { exchange } from '../../support/sockets.js';

afterAll(cleanUp);

const known = (node: Node, ...logs: Log[]) =>
  Promise.all(logs.map(async ({ aid }) => 'result' in (await node.rpcResponse('kel_state', { aid }))));

test('an allow list admits its AIDs and those under its delegators, and changes over RPC for good', async () => {
  const root = Log.incept();
  const node = await Node.start({ args: ['--allow-delegator', root.aid] });
  const child = await client(node, { delegator: root });
  const [grandchild, next] = [Log.incept({ delegator: child, witnesses: [node.aid] }), child.interact()];
  const statuses = async () => [
    (await node.receipt(grandchild.signed())).status,
    (await node.receipt(next.signed())).status,
  ];
  expect(await statuses()).toEqual([403, 403]);
  await node.put(root.approve(child).stream());
  expect(await statuses()).toEqual([200, 200]);

  const outsider = Log.incept({ witnesses: [node.aid] });
  expect(await node.receipt(outsider.signed())).toMatchObject({ status: 403, json: { code: 'not-admitted' } });
  expect(await node.post(outsider.signed())).toMatchObject({ status: 403, json: { code: 'not-admitted' } });
  expect(await known(node, outsider)).toEqual([false]);
  expect((await node.post(forward(child, outsider.aid, '/challenge', '{}'))).status).toBe(403);

  expect((await node.cli('allow', 'add', outsider.aid)).stdout).toContain(outsider.aid);
  await node.cli('allow', 'remove', '--delegator', root.aid);
  await node.restart('SIGTERM', () => node.cli('store', 'rebuild'));
  expect(await node.rpc('allow_list')).toEqual({ enforced: true, aids: [outsider.aid], delegators: [] });
  expect([
    (await node.receipt(outsider.signed())).status,
    (await node.receipt(next.interact().signed())).status,
  ]).toEqual([200, 403]);
});

test('guests make way for one another, and never for a log that is kept or for its delegator', async () => {
  const node = await Node.start({ env: { KELD_GUEST_COUNT: '3' } });
  const [delegator, imported, joining] = [Log.incept(), Log.incept(), Log.incept({ witnesses: [witnessKey()] })];
  await node.put(delegator.signed(), imported.signed(), joining.witnessed());
  const delegate = await client(node, { delegator });
  await node.submit(imported.signed());
  await node.receipt(joining.rotate({ adds: [node.aid] }).signed());

  const guests = Array.from({ length: 5 }, () => Log.incept().interact());
  for (const guest of guests) await node.put(guest.stream());
  for (const round of ['live', 'rebuilt']) {
    expect(await known(node, delegator, delegate, imported, joining), round).toEqual([true, true, true, true]);
    expect(await known(node, ...guests), round).toEqual([false, false, true, true, true]);
    await node.restart('SIGTERM', () => node.cli('store', 'rebuild'));
  }
  await node.put(guests[0]!.stream());
  expect([(await node.state(guests[0]!.aid)).verified.s, (await node.rpc('node_status')).guests.count]).toEqual([
    '1',
    3,
  ]);
});

test('one guest cannot use the whole quota', async () => {
  const node = await Node.start({ env: { KELD_GUEST_BYTES: '40000' } });
  const tip = Log.incept().grow(30);
  expect(await node.put(tip.stream())).toMatchObject({ status: 429, json: { code: 'guest-quota' } });
  expect((await node.rpc('node_status')).guests.bytes).toBeLessThan(6000);
  await node.submit(tip.stream());
  expect((await node.state(tip.aid)).verified.d).toBe(tip.said);
});

test('a watcher keeps what RPC gives it, holds anything else as a guest, and signs no event', async () => {
  const node = await Node.start({ args: ['--role', 'watcher'] });
  const [plain, listing] = [Log.incept(), Log.incept({ witnesses: [node.aid] })];
  expect([(await node.post(Log.incept().signed())).status, (await node.receipt(listing.signed())).status]).toEqual([
    204, 400,
  ]);
  expect(await node.submit(plain.signed(), listing.signed())).toMatchObject({ counts: { accepted: 1, pending: 1 } });
  expect(await node.state(listing.aid)).toMatchObject({ status: 'awaiting-receipts', verified: null, receipts: [] });
  expect(await node.rpc('node_status')).toMatchObject({ role: 'watcher', guests: { count: 1 } });
});

test('near a full disk, writes are refused and reads go on', async () => {
  const node = await Node.start();
  const icp = await client(node);
  await node.process.stop();
  const full = await Node.start({ dir: node.dir, env: { KELD_MIN_FREE_BYTES: String(2 ** 52) } });
  expect(await full.receipt(icp.interact().signed())).toMatchObject({ status: 503, json: { code: 'disk-full' } });
  expect((await full.state(icp.aid)).head.s).toBe('0');
});

test('a delegate is a guest until it is approved, however it comes, and is then kept and given what it is owed', async () => {
  const root = Log.incept();
  const node = await Node.start({
    args: ['--allow-delegator', root.aid],
    env: { KELD_GUEST_BYTES: '40000', KELD_GUEST_COUNT: '4' },
  });
  const claim = (seals: object[] = []) => Log.incept({ delegator: root, witnesses: [node.aid, witnessKey()], seals });
  expect(await node.receipt(claim([{ d: 'x'.repeat(6000) }]).signed())).toMatchObject({ status: 429 });

  const recordBytes = () => statSync(join(node.dir, 'signing.record')).size;
  const [strangers, emptyRecord] = [Array.from({ length: 10 }, () => claim()), recordBytes()];
  const receipts = [];
  for (const stranger of strangers) receipts.push((await node.receipt(stranger.signed())).bytes);
  expect(receipts.map(({ length }) => length)).not.toContain(0);
  // Coming back with this witness's own receipt does not make it kept.
  await node.put(strangers[0]!.signed(), receipts[0]!);
  const delegate = claim();
  await node.put(delegate.interact().stream());
  for (const round of ['live', 'rebuilt']) {
    expect((await known(node, ...strangers)).filter(Boolean), round).toHaveLength(3);
    expect((await node.rpc('kel_list')).aids.map(({ aid }: any) => aid).sort(), round).toEqual(
      [node.aid, root.aid].sort(),
    );
    await node.restart('SIGTERM', () => node.cli('store', 'rebuild'));
  }
  expect([recordBytes(), (await node.rpc('alert_list', { after: 0 })).alerts]).toEqual([emptyRecord, []]);

  expect((await node.state(delegate.aid)).receipts).not.toContain(node.aid);
  await node.put(root.approve(delegate).stream());
  await until('the receipt', async () => (await node.state(delegate.aid)).receipts.includes(node.aid));
  for (let count = 0; count < 5; count++) await node.receipt(claim().signed());
  expect(await known(node, delegate)).toEqual([true]);
});

test('allowing an AID or a delegator, by command or in the settings, receipts what was held back', async () => {
  const node = await Node.start({ env: { KELD_ADMISSION: 'allow-list' } });
  const [root, witnesses] = [Log.incept(), [node.aid]];
  const dip = Log.incept({ witnesses, delegator: root });
  const tips = [Log.incept({ witnesses }).grow(6), dip.interact(), Log.incept({ witnesses }).grow(2)];
  await node.put(root.approve(dip).stream(), ...tips.map((tip) => tip.stream()));
  const statuses = (at: Node) =>
    Promise.all(
      tips.map(async ({ aid }) => (await at.rpcResponse('kel_state', { aid })).result?.status === 'verified'),
    );
  expect(await statuses(node)).toEqual([false, false, false]);
  await node.cli('allow', 'add', tips[0]!.aid);
  expect(await statuses(node)).toEqual([true, false, false]);
  await node.cli('allow', 'add', '--delegator', root.aid);
  expect(await statuses(node)).toEqual([true, true, false]);
  await node.process.stop();
  const wider = await Node.start({ dir: node.dir, args: ['--allow', tips[2]!.aid] });
  await until('the receipts', async () => !(await statuses(wider)).includes(false));
});

test('a refusal by admission is answered, logged and counted, and a removed AID stores nothing more', async () => {
  const node = await Node.start({ args: ['--metrics', '127.0.0.1:0'], env: { KELD_ADMISSION: 'allow-list' } });
  const icp = Log.incept({ witnesses: [node.aid] });
  await node.rpc('allow_add', { aid: icp.aid });
  expect((await node.receipt(icp.signed())).status).toBe(200);
  expect((await node.cli('allow', 'remove', icp.aid)).code).toBe(0);

  const next = icp.interact();
  for (const answer of [
    await node.post(next.signed()),
    await node.put(next.signed()),
    await node.receipt(next.signed()),
  ])
    expect(answer).toMatchObject({ status: 403, json: { code: 'not-admitted' } });
  expect(await exchange(node.info.tcp!, next.signed())).toHaveLength(0);
  expect((await node.state(icp.aid)).head.s).toBe('0');
  const metrics = await (await fetch(`${node.info.metrics}/metrics`)).text();
  expect(metrics).toContain('keld_verdicts_total{verdict="rejected",code="not-admitted"} 4');
  expect(metrics).not.toContain('awaiting-receipts');
  await node.logged(`"aid":"${icp.aid}","code":"not-admitted","via":"tcp"`);

  // The operator's own import is not a client's request.
  await node.submit(next.signed());
  expect(await node.state(icp.aid)).toMatchObject({ head: { s: '1' }, receipts: [] });
});

test('"allow remove" fails on an open witness, and names the command that would work', async () => {
  const node = await Node.start();
  const { aid } = await client(node);
  expect(await node.cli('allow', 'remove', aid)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`keld block add ${aid}`),
  });
});
