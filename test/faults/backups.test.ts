import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { keld, Node } from '../support/keld.js';
import { connected, holdAll, startPeer } from '../support/pool.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { verified } from '../support/verdicts.js';
import { expectSound, loadUntilGone } from './support.js';

afterAll(cleanUp);

const alertsOf = async (node: Node) => (await node.rpc('alert_list', { after: 0 })).alerts.map(({ type }: any) => type);
const holdOf = async (node: Node) => (await node.rpc('node_status')).hold?.reason;

async function backUp(node: Node) {
  const file = join(scratchFolder(), 'backup');
  expect(await node.cli('backup', file)).toMatchObject({ code: 0 });
  return file;
}

async function restored(node: Node, file: string) {
  const dir = scratchFolder();
  expect(await keld(['restore', file, '--data-dir', dir, '--key-file', join(node.dir, 'node.key')])).toMatchObject({
    code: 0,
  });
  return dir;
}

test('a backup taken under load is whole; restored alone, the witness serves reads and signs only when overridden', async () => {
  const node = await Node.start();
  const icp = Log.incept({ witnesses: [node.aid] });
  await node.receipt(icp.signed());
  const load = loadUntilGone(node, 2);
  const file = await backUp(node);
  await node.process.stop();
  expect((await load).size).toBeGreaterThan(0);

  const again = await Node.start({ dir: await restored(node, file), args: ['--p2p', '/ip4/127.0.0.1/tcp/0'] });
  await again.restart('SIGKILL', () => expectSound(again));
  const next = icp.interact();
  // A stranger that dials in and holds nothing is no sign of having caught up.
  await connected(await startPeer({ peers: [again] }), 1);
  await new Promise((resolve) => setTimeout(resolve, 1500));
  expect((await again.request(`/oobi/${icp.aid}`)).status).toBe(200);
  expect(await again.receipt(next.signed())).toMatchObject({ status: 503, json: { code: 'not-signing' } });
  await again.submit(next.signed());
  expect((await again.state(icp.aid)).receipts).toEqual([]);
  expect((await again.cli('signing', 'resume')).code).toBe(0);
  expect(await again.state(icp.aid)).toMatchObject({ verified: { d: next.said }, receipts: [node.aid] });

  const whole = readFileSync(file);
  for (const [content, reason] of [
    [whole.subarray(0, -50), 'breaks off'],
    [Buffer.from(whole).fill(0x58, 200, 204), 'damaged'],
    [Buffer.from('<html>'), 'not a keld backup'],
    [Buffer.concat([Buffer.from('keld-backup 3\n'), whole.subarray(14)]), 'format 3'],
  ] as const) {
    const dir = scratchFolder();
    writeFileSync(join(dir, 'bad'), content);
    expect(await keld(['restore', join(dir, 'bad'), '--data-dir', dir])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(reason),
    });
    expect(existsSync(join(dir, 'store', 'CURRENT'))).toBe(false);
  }
  expect((await again.cli('restore', file)).stderr).toContain('already has a store');
});

test('restored from an old backup, a witness learns what it signed from every peer, and refuses the rival', async () => {
  const [peer, idle] = [await startPeer(), await startPeer({ args: ['--role', 'watcher'] })];
  const node = await startPeer({ peers: [peer] });
  await connected(node, 1);
  const icp = Log.incept({ witnesses: [node.aid, peer.aid] });
  const [forgotten, rival] = [icp.interact(), icp.interact()];
  await node.receipt(icp.signed());
  const file = await backUp(node);
  await node.receipt(forgotten.signed());
  await holdAll([peer], forgotten, 2);
  await node.process.stop();

  let again!: Node;
  await peer.restart('SIGTERM', async () => {
    const args = [peer, idle].flatMap(({ info }) => ['--peer', info.p2p[0]!]);
    again = await Node.start({ dir: await restored(node, file), args, env: { KELD_DISCOVERY: 'off' } });
    await connected(again, 1);
    await again.submit(rival.signed());
    await new Promise((resolve) => setTimeout(resolve, 2500));
    expect(await holdOf(again)).toBe('restored');
  });
  await until('the witness to catch up', async () => !(await holdOf(again)));
  expect((await again.state(icp.aid)).head.d).toBe(forgotten.said);
  expect((await again.receipt(rival.signed())).status).toBe(409);
  expect((await again.receipt(forgotten.rotate().signed())).status).toBe(200);
  await again.restart('SIGTERM', () => expectSound(again));
});

test('a copied folder takes in what its twin signed, and stops signing when the two conflict', async () => {
  const node = await Node.start();
  const icp = Log.incept({ witnesses: [node.aid] });
  await node.receipt(icp.signed());
  const dir = scratchFolder();
  await node.restart('SIGTERM', async () => cpSync(node.dir, dir, { recursive: true }));
  const twin = await Node.start({ dir });
  const signedByTwin = async (event: Log) =>
    Buffer.concat([event.signed(), (await twin.receipt(event.signed())).bytes]);
  const withReceipt = async (event: Log) =>
    Buffer.from((await signedByTwin(event)).toString().replace(/\{"v"[^}]*"rct"[^}]*\}/, ''));

  const first = icp.interact();
  await node.put(await withReceipt(first));
  expect(await node.state(icp.aid)).toMatchObject({ verified: { d: first.said } });
  expect([await alertsOf(node), await holdOf(node)]).toEqual([['own-signature'], undefined]);

  await node.receipt(first.interact().signed());
  await node.put(await signedByTwin(first.interact()));
  expect(await alertsOf(node)).toEqual(['own-signature', 'duplicity', 'signing-stopped']);
  await node.restart('SIGKILL', async () =>
    expect((await node.cli('store', 'check')).stdout).toContain('so has its rival'),
  );
  expect(await node.receipt(Log.incept({ witnesses: [node.aid] }).signed())).toMatchObject({ status: 503 });

  await node.cli('signing', 'resume');
  await restored(node, await backUp(node));
  expect(verified((await node.cli('export', '--all')).bytes).codes).toEqual(['duplicitous:duplicity']);
});

test('a restored witness takes back its receipts for a log that began after the backup and has since cut it', async () => {
  const peer = await startPeer();
  const node = await startPeer({ peers: [peer] });
  await connected(node, 1);
  const file = await backUp(node);
  const signed = Log.incept({ witnesses: [node.aid, peer.aid] }).grow(30);
  await node.put(signed.stream());
  await holdAll([peer], signed, 2);
  await peer.receipt(signed.rotate({ cuts: [node.aid] }).signed());
  await node.process.stop();

  // Its history is longer than a guest's may be.
  const env = { KELD_DISCOVERY: 'off', KELD_GUEST_BYTES: '8000' };
  const again = await Node.start({ dir: await restored(node, file), args: ['--peer', peer.info.p2p[0]!], env });
  await until('the witness to catch up', async () => !(await holdOf(again)));
  await again.restart('SIGKILL');
  const { prior } = signed;
  await again.put(prior!.stream());
  expect((await again.receipt(prior!.rotate().signed())).status).toBe(409);
  expect((await again.receipt(Log.incept({ witnesses: [node.aid] }).signed())).status).toBe(200);
});

test('a backup carries what only the signing record knows, and a restore keeps a newer record that it finds', async () => {
  const node = await Node.start();
  const logs = [Log.incept({ witnesses: [node.aid] }), Log.incept({ witnesses: [node.aid] })];
  await node.put(logs[0]!.interact().stream());
  await node.restart('SIGKILL', async () => rmSync(join(node.dir, 'store'), { recursive: true }));
  const file = await backUp(node);
  await node.put(logs[1]!.interact().stream());
  await node.restart('SIGKILL', async () => {
    rmSync(join(node.dir, 'store'), { recursive: true });
    expect((await node.cli('restore', file)).code).toBe(0);
  });

  const elsewhere = await Node.start({ dir: await restored(node, file) });
  for (const [each, log] of [
    [elsewhere, logs[0]!],
    [node, logs[1]!],
  ] as const) {
    await each.cli('signing', 'resume');
    expect((await each.receipt(log.signed())).status).toBe(200);
    expect(await each.receipt(log.interact().signed())).toMatchObject({
      status: 409,
      json: { code: 'already-signed' },
    });
  }
});
