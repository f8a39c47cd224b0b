import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { DataDir } from '../../../src/node/config/data-dir.js';
import { recordsToBackUp } from '../../../src/node/witness/record-backup.js';
import { restoreBackup } from '../../../src/node/witness/restore.js';
import { writeBackup } from '../../../src/store/backup.js';
import { checkStore } from '../../../src/store/check.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { client, forward, mailboxQuery } from '../../support/mail.js';
import { nodeKey, openDataFolder } from '../../support/parts.js';
import { connected, holdAll, startPeer, stateOf } from '../../support/pool.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { createRegistry, issue, newSaid, revoke } from '../../support/registry.js';
import { exchange } from '../../support/sockets.js';

afterAll(cleanUp);

const codeOf = async (answer: ReturnType<Node['request']>) => (await answer).json?.code ?? (await answer).status;

/** An AID with something of every kind, and `marks` that appear only in its own data. */
async function abuser(node: Node) {
  const [icp, friend, marks] = [await client(node), await client(node), [newSaid(), newSaid(), newSaid()]];
  const registry = createRegistry(icp);
  const credential = issue(registry);
  const delegate = Log.incept({ delegator: icp, witnesses: [node.aid] });
  const tip = icp
    .approve(registry, credential, delegate)
    .grow(40)
    .interact({ seals: [{ d: marks[0] }] });
  const location = tip.reply('/loc/scheme', { eid: icp.aid, scheme: 'http', url: `http://127.0.0.1:1/${marks[1]}` });
  const mail = forward(friend, icp.aid, '/challenge', `{"words":"${marks[2]}"}`);
  expect((await node.put(tip.stream(), delegate.signed(), registry.raw, credential.raw, location, mail)).status).toBe(
    204,
  );
  return { tip, friend, delegate, registry, credential, marks };
}

test('a block refuses an AID and its delegates by every port, hides them, and can be lifted', async () => {
  const node = await Node.start();
  const { tip, friend, delegate, registry, credential } = await abuser(node);
  const [{ aid }, next] = [tip, tip.interact()];
  await node.post(next.interact().signed());
  const reads = [
    `/oobi/${aid}`,
    `/log?pre=${aid}`,
    `/ksn?pre=${aid}`,
    `/receipts?pre=${aid}&sn=0`,
    `/query?typ=kel&pre=${aid}`,
    `/duplicity?pre=${aid}`,
    `/log?pre=${delegate.aid}`,
  ];
  const read = () => Promise.all(reads.map((path) => codeOf(node.request(path))));
  const registryBytes = async () => (await node.request(`/query?typ=tel&vcid=${credential.seal.i}`)).bytes.length;
  const before = await node.state(aid);
  expect([await read(), await registryBytes()]).toEqual([
    reads.map(() => 200),
    expect.toSatisfy((length) => length > 0),
  ]);

  expect((await node.cli('block', 'add', `did:keri:${aid}`)).stdout).toContain(`Blocked ${aid}`);
  for (const round of ['live', 'rebuilt']) {
    const messages = [
      next.signed(),
      tip.history[0]!.signed(),
      delegate.interact().signed(),
      Log.incept({ delegator: delegate, witnesses: [node.aid] }).signed(),
      tip.reply('/end/role/add', { cid: aid, role: 'mailbox', eid: node.aid }),
      forward(tip, friend.aid, '/challenge', '{}'),
      forward(friend, aid, '/challenge', '{}'),
      mailboxQuery(node, tip, { '/challenge': 0 }),
      friend.query('logs', { i: aid, src: node.aid }),
    ];
    for (const message of messages) expect(await codeOf(node.post(message)), round).toBe('blocked');
    expect([
      await codeOf(node.receipt(next.signed())),
      await codeOf(node.put(revoke(registry, credential).raw)),
    ]).toEqual(['blocked', 'blocked']);
    expect(await exchange(node.info.tcp!, tip.signed())).toHaveLength(0);
    expect((await node.submit(next.signed())).problems).toMatchObject([{ code: 'blocked' }]);
    expect([await read(), await registryBytes()]).toEqual([reads.map(() => 'blocked'), 0]);
    expect((await node.request(`/1.0/identifiers/did:keri:${aid}`)).status).toBe(404);
    expect((await node.cli('export', '--all')).stdout).toSatisfy(
      (text: string) => text.includes(friend.aid) && !text.includes(aid),
    );
    expect(await node.rpc('node_status')).toMatchObject({ escrow: { waiting: 0 }, damage: null });
    await node.logged('Refused a blocked AID');
    if (round === 'live') await node.restart('SIGKILL', () => node.cli('store', 'rebuild'));
  }
  expect((await node.receipt(friend.interact().signed())).status).toBe(200);
  expect((await node.rpc('block_list')).blocked).toMatchObject([{ aid, erased: false }]);
  expect((await node.rpcResponse('block_remove', { aid: delegate.aid })).error.message).toContain(
    `its delegator ${aid}`,
  );
  expect((await node.rpcResponse('block_add', { aid: node.aid })).error.data.code).toBe('bad-request');

  await node.cli('block', 'remove', aid);
  expect((await node.state(aid)).verified).toEqual(before.verified);
  expect([await read(), await codeOf(node.receipt(next.signed()))]).toEqual([reads.map(() => 200), 200]);
});

test('a blocked log is neither taken from peers nor given to them', async () => {
  const open = await startPeer();
  const strict = await startPeer({ peers: [open] });
  await connected(strict, 1);
  const witnesses = [open.aid, strict.aid];
  const [icp, other] = [await client(open, { witnesses }), await client(open, { witnesses })];
  await holdAll([open, strict], icp, 2);
  await strict.rpc('block_add', { aid: icp.aid });
  const [next, later] = [icp.interact(), other.interact()];
  for (const event of [next, later]) await open.receipt(event.signed());
  await holdAll([open, strict], later, 2);
  expect((await open.state(icp.aid)).receipts).toEqual([open.aid]);

  await open.process.stop();
  const watcher = await startPeer({ peers: [strict], args: ['--role', 'watcher', '--watch', 'all'] });
  await holdAll([watcher], later, 2);
  expect(await stateOf(watcher, icp)).toBeUndefined();
  await strict.rpc('block_remove', { aid: icp.aid });
  await holdAll([strict, watcher], icp, 2);
});

test('an erased AID leaves the files and later backups, is no damage, and gets no second receipt', async () => {
  const node = await Node.start();
  const { tip, friend, delegate, registry, marks } = await abuser(node);
  const backup = join(scratchFolder(), 'backup');
  const marksIn = (...paths: string[]) =>
    marks.filter((mark) => paths.some((path) => readFileSync(path).includes(mark.slice(4, 24))));
  const files = () => readdirSync(join(node.dir, 'store')).map((name) => join(node.dir, 'store', name));
  expect(marksIn(...files())).toEqual(marks);

  expect((await node.cli('block', 'add', tip.aid, '--erase')).stdout).toMatch(/Erased \d+ bytes/);
  await node.cli('backup', backup);
  expect([marksIn(backup), marksIn(...files()), readFileSync(backup).includes(friend.raw)]).toEqual([[], [], true]);
  // With the signing record lost as well, the journal alone has to know what was signed.
  await node.restart('SIGKILL', async () => {
    expect(await node.cli('store', 'check')).toMatchObject({ code: 0 });
    rmSync(join(node.dir, 'signing.record'));
  });
  expect(await node.rpc('node_status')).toMatchObject({ damage: null, hold: null });
  expect((await node.state(friend.aid)).status).toBe('verified');

  await node.rpc('block_remove', { aid: tip.aid });
  expect(await codeOf(node.request(`/log?pre=${tip.aid}`))).toBe('unknown-aid');
  expect((await node.request(`/log?pre=${delegate.aid}`)).status).toBe(200);
  expect((await node.rpcResponse('tel_state', { said: registry.said })).error.data.code).toBe('not-found');
  for (const event of tip.history) {
    const rivals = event.prior ? [event.prior.interact(), ...(event.sn < 40 ? [event.prior.rotate()] : [])] : [];
    for (const rival of rivals) expect(await codeOf(node.receipt(rival.signed()))).toBe('already-signed');
    expect(await codeOf(node.receipt(event.signed()))).toBe(200);
  }
  expect(await codeOf(node.receipt(tip.interact().signed()))).toBe(200);
  await node.process.stop();
  expect(await node.cli('store', 'check')).toMatchObject({ code: 0 });
});

test('an erasure that is cut short after any batch is finished by the next start, or by a restore', async () => {
  const dir = scratchFolder();
  const { store, take, admission, record } = await openDataFolder(dir);
  const [tip, friend] = [1100, 3].map((count) => Log.incept({ witnesses: [nodeKey.text] }).grow(count)) as [Log, Log];
  await take(tip.stream(), friend.stream());

  const [copies, backups] = [[] as string[], [] as Promise<Buffer[]>[]];
  const collect = async (chunks: AsyncIterable<Buffer>) => {
    const all = [];
    for await (const chunk of chunks) all.push(chunk);
    return all;
  };
  store.timeCommits(() => {
    copies.push(scratchFolder());
    cpSync(dir, copies.at(-1)!, { recursive: true });
    backups.push(collect(writeBackup(recordsToBackUp(store, join(dir, 'signing.record')))));
  });
  admission.blocking.add(tip.aid);
  admission.blocking.startErasure(tip.aid, record);
  await store.finishErasures();
  expect(copies.length).toBeGreaterThanOrEqual(4);
  const halfway = (await Promise.all(backups)).at(-3)!;
  await store.close();
  copies.push(scratchFolder());
  await restoreBackup(new DataDir(copies.at(-1)!), halfway);

  for (const copy of copies) {
    const opened = await openDataFolder(copy);
    expect([opened.store.tables.logs.get(tip.aid), opened.damage.status]).toEqual([undefined, null]);
    expect(opened.admission.blocking.list()).toMatchObject([{ aid: tip.aid, erased: true }]);
    expect([opened.record.latest(tip.aid)?.said, opened.ledger.log(friend.aid)?.head.said]).toEqual([
      tip.said,
      friend.said,
    ]);
    await opened.store.durable();
    expect(await checkStore(opened.store, scratchFolder())).toMatchObject({
      problems: [],
      entries: expect.toSatisfy((count) => count < 20),
    });
    await opened.store.close();
  }
});

test('a quota stops an AID short of its bytes, leaves room for a recovery, and shows in the usage', async () => {
  const node = await Node.start({ args: ['--quota-bytes', '8000'] });
  const [small, chatty] = [await client(node), await client(node)];
  let tip = await client(node);
  for (let next; (await node.receipt((next = tip.interact()).signed())).status === 200 && tip.sn < 100;) tip = next;
  expect(await node.post(tip.interact().signed())).toMatchObject({ status: 429, json: { code: 'over-quota' } });
  expect(await codeOf(node.receipt(small.interact({ seals: [{ d: 'x'.repeat(8000) }] }).signed()))).toBe('over-quota');
  const recovery = tip.prior!.rotate();
  expect([
    await codeOf(node.receipt(recovery.signed())),
    await codeOf(node.receipt(recovery.rotate({ seals: [{ d: 'x'.repeat(1000) }] }).signed())),
  ]).toEqual([200, 'over-quota']);
  for (let count = 0; count < 40; count++) await node.post(forward(chatty, small.aid, '/challenge', `{"n":${count}}`));

  const { largest, busiest } = JSON.parse((await node.cli('usage', '--limit', '1', '--json')).stdout);
  expect([largest, busiest]).toMatchObject([[{ aid: tip.aid, quota: 8000 }], [{ aid: chatty.aid, recentWrites: 41 }]]);
  const served = (await node.request(`/log?pre=${tip.aid}`)).bytes.length;
  expect(largest[0].bytes).toSatisfy((bytes: number) => bytes > 7500 && bytes < 9300 && bytes > 0.7 * served);

  expect((await node.cli('quota', 'set', tip.aid, '1.5 MB')).code).toBe(2);
  expect((await node.cli('quota', 'set', tip.aid, '1MiB')).stdout).toContain('may have 1048576');
  await node.restart('SIGKILL');
  const next = recovery.interact();
  expect(await codeOf(node.receipt(next.signed()))).toBe(200);
  await node.cli('quota', 'remove', tip.aid);
  expect(await codeOf(node.receipt(next.interact().signed()))).toBe('over-quota');
});
