import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { keld, launch } from '../support/keld.js';
import { witnessKey } from '../support/keys.js';
import { connected, holdAll, peerCount, startPeer, stateOf, traceOf } from '../support/pool.js';
import { cleanUp, freePort, scratchFolder, until } from '../support/processes.js';
import { createRegistry, issue } from '../support/registry.js';
import { verified } from '../support/verdicts.js';

afterEach(cleanUp);

// Far longer than any test, so that only gossip, or a new connection, can be what brings the news.
const NO_ROUNDS = { KELD_SYNC_SECONDS: '3600', KELD_POLL_SECONDS: '3600' };
const watching = (target: string) => ['--role', 'watcher', '--watch', target];

test('in a line of three witnesses and a watcher, an event posted to one gets three receipts on all four', async () => {
  const first = await startPeer({ env: NO_ROUNDS });
  const second = await startPeer({ peers: [first], env: NO_ROUNDS });
  const third = await startPeer({ peers: [second], env: NO_ROUNDS });
  const watcher = await startPeer({ peers: [third], args: watching('all'), env: NO_ROUNDS });
  const all = [first, second, third, watcher];
  await Promise.all([connected(second, 2), connected(third, 2)]);
  const trace = launch(['p2p', 'trace', '--data-dir', second.dir]);
  const tail = launch(['tail', '--all', '--data-dir', watcher.dir]);

  const tip = Log.incept({ witnesses: [first.aid, second.aid, third.aid] }).grow(6);
  for (const event of tip.history) {
    await all[event.sn % 3]!.receipt(event.signed());
    await holdAll(all, event, 3);
  }
  expect(await Promise.all(all.map(peerCount))).toEqual([1, 2, 2, 1]);
  expect(await watcher.state(tip.aid)).toMatchObject({
    status: 'verified',
    witnesses: Array(3).fill({ state: 'even', sn: '6' }),
  });
  await until('the alert', () => tail.stdout.includes(`rotation  ${tip.aid} at event 5`));

  let latest = tip;
  // Any protocol may speak first, and only some have messages of several types.
  const tracedGossip = () =>
    trace.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .find(({ protocol }) => protocol.includes('/gossip/'));
  await until('the trace', async () => {
    await first.receipt((latest = latest.interact()).signed());
    return tracedGossip() !== undefined;
  });
  // By now each node has told its peers whom it reaches, and those in the middle still relay.
  const heard = await traceOf(watcher);
  await until('a receipt to be relayed twice', async () => {
    await first.receipt((latest = latest.interact()).signed());
    const eventIn = (line: unknown) => Buffer.from(/"event":"([^"]+)"/.exec(JSON.stringify(line))?.[1] ?? '', 'base64');
    return heard.some((line) => line.protocol.includes('/gossip/') && eventIn(line).includes(`-CAB${first.aid}`));
  });
  expect(tracedGossip()).toMatchObject({
    protocol: expect.stringContaining('/keld/keld/'),
    message: { type: expect.stringMatching(/^[\dA-F]{14}$/) },
  });
});

test('a witness that was down heals from peers that restarted meanwhile', async () => {
  const first = await startPeer({ env: NO_ROUNDS });
  const second = await startPeer({ peers: [first], env: NO_ROUNDS });
  const absent = await startPeer({ peers: [first, second], env: NO_ROUNDS });
  const newLogs = () =>
    Array.from({ length: 10 }, () =>
      Log.incept({ witnesses: [first.aid, second.aid, absent.aid], fields: { bt: '2' } }),
    );
  const known = newLogs();
  await connected(absent, 2);
  await first.put(...known.map((log) => log.signed()));
  for (const log of known) await holdAll([absent], log, 3);
  const tips = [...known, ...newLogs()].map((log) => log.grow(50));
  const address = absent.info.p2p;

  await absent.restart('SIGKILL', async () => {
    await first.put(...tips.map((tip) => tip.stream()));
    for (const tip of tips) await holdAll([first, second], tip, 2);
    await Promise.all([first.restart(), second.restart('SIGKILL')]);
  });
  for (const tip of tips) await holdAll([absent, first, second], tip, 3);
  expect(absent.info.p2p).toEqual(address);
  for (const { aid } of tips) {
    await until(
      'every receipt',
      async () => (await absent.request(`/log?pre=${aid}`)).text.match(/-BADAA/g)?.length === 51,
    );
  }
});

test('a late watcher proves a fork between two witnesses, tells its webhook even across a restart, and sees the recovery', async () => {
  const [left, right] = await Promise.all([startPeer(), startPeer()]);
  const both = witnessKey();
  const icp = Log.incept({ witnesses: [left.aid, right.aid, both], fields: { bt: '2' } });
  const branches = [icp.interact(), icp.interact()];
  await left.put(branches[0]!.interact().stream());
  await right.put(branches[1]!.stream());

  const port = await freePort();
  const watcher = await startPeer({
    peers: [left, right],
    args: [...watching(icp.aid), '--webhook', `http://127.0.0.1:${port}/hook`],
  });
  await until('the fork', async () => (await stateOf(watcher, icp))?.status === 'duplicitous');
  const standings = async () =>
    (await watcher.state(icp.aid)).witnesses
      .slice(0, 2)
      .map(({ state }: any) => state)
      .sort()
      .join();
  await until('the polls', async () => (await standings()) === 'even,forked');

  const posted: any[] = [];
  const hook = createServer(async (request, response) => {
    posted.push(JSON.parse(Buffer.concat(await request.toArray()).toString()));
    response.writeHead(posted.length === 1 ? 500 : 200).end();
  });
  await watcher.restart('SIGKILL', () => new Promise<void>((resolve) => hook.listen(port, '127.0.0.1', resolve)));
  await until('the webhook', () => posted.length === 2);
  expect(posted).toMatchObject(
    Array(2).fill({ id: 1, type: 'duplicity', aid: icp.aid, sn: '1', witnesses: [both.text] }),
  );

  const out = join(scratchFolder(), 'proof.cesr');
  expect((await watcher.cli('duplicity', icp.aid, '--out', out)).stdout).toContain(`signed both  ${both.text}`);
  expect(JSON.parse((await keld(['verify', out, '--json'])).stdout).problems).toMatchObject([
    { verdict: 'duplicitous', aid: icp.aid },
  ]);
  for (const node of [left, right])
    await until('the proof to spread', async () => (await node.state(icp.aid)).status === 'duplicitous');

  await connected(watcher, 2);
  const recovery = icp.rotate({ fields: { bt: '2' } });
  await left.receipt(recovery.signed());
  await holdAll([left, right, watcher], recovery, 2);
  expect((await watcher.state(icp.aid)).status).toBe('verified');
  await until('the recovery alert', () => posted.at(-1).type === 'recovery');
  expect((await watcher.rpc('kel_duplicity', { aid: icp.aid }))[0].saids.toSorted()).toEqual(
    branches.map(({ said }) => said).sort(),
  );
  expect(verified(readFileSync(out)).counts.duplicitous).toBe(1);
  hook.close().closeAllConnections();
});

test('sync brings delegators and registries, and nothing that is not wanted or admitted', async () => {
  const first = await startPeer({ env: NO_ROUNDS });
  const root = Log.incept();
  const second = await startPeer({ peers: [first], args: ['--allow-delegator', root.aid], env: NO_ROUNDS });
  const witnesses = [first.aid, second.aid];
  const dip = Log.incept({ delegator: root, witnesses, fields: { bt: '1' } });
  const registry = createRegistry(dip);
  const issued = issue(registry);
  const tip = dip.approve(registry, issued);
  const [outsider, unrelated] = [Log.incept({ witnesses }), Log.incept({ witnesses: [first.aid] })];
  await connected(second, 1);
  await first.put(
    outsider.signed(),
    unrelated.signed(),
    root.approve(dip).stream(),
    tip.stream(),
    registry.raw,
    issued.raw,
  );

  await holdAll([first, second], tip, 2);
  await until('the credential', async () => (await second.rpcResponse('tel_state', { said: issued.seal.i })).result);
  expect([await stateOf(second, outsider), await stateOf(second, unrelated)]).toEqual([undefined, undefined]);
  await second.rpc('allow_add', { aid: outsider.aid });
  await holdAll([first, second], outsider, 2);

  const watcher = await startPeer({ peers: [second], args: ['--role', 'watcher'], env: NO_ROUNDS });
  await connected(watcher, 1);
  await watcher.cli('watch', 'add', dip.aid);
  await until('the watched log', async () => (await stateOf(watcher, dip))?.verified?.d === tip.said);
  // Its witnesses' locations and heartbeats come after the log, and until then they are the obstacle.
  await until('its witnesses to be known', async () =>
    (await watcher.state(dip.aid)).problem?.startsWith('its delegator'),
  );
  expect([await stateOf(watcher, outsider), (await watcher.cli('watch', 'list')).stdout]).toEqual([
    undefined,
    expect.stringMatching(`^${dip.aid}  verified, at event 1; cannot be confirmed: its delegator .*\n$`),
  ]);
});

test('nodes find each other through the DHT, but not across networks or past a private list', async () => {
  const env = { KELD_DISCOVERY: 'on' };
  const hub = await startPeer({ env });
  const spokes = [await startPeer({ peers: [hub], env }), await startPeer({ peers: [hub], env })];
  const idOf = ({ info }: typeof hub) => info.p2p[0]!.split('/p2p/')[1]!;
  const [foreign, closed] = await Promise.all([
    startPeer({ peers: [hub], args: ['--network', 'other'], env }),
    startPeer({ peers: [hub, spokes[0]!], args: ['--allow-peer', idOf(hub)], env }),
  ]);
  await Promise.all([connected(hub, 3), ...spokes.map((spoke) => connected(spoke, 2)), connected(closed, 1)]);
  await closed.logged('Cannot reach a peer');
  expect((await closed.rpc('p2p_peers')).peers).toEqual([{ id: idOf(hub), aid: hub.aid }]);
  expect([await peerCount(foreign), await peerCount(hub)]).toEqual([0, 3]);
  expect(await Promise.all([hub, foreign, closed].map((node) => node.process.stop()))).toEqual([0, 0, 0]);
  const busy = await keld([
    'start',
    '--data-dir',
    scratchFolder(),
    '--http',
    '127.0.0.1:0',
    '--rpc',
    '127.0.0.1:0',
    '--p2p',
    spokes[0]!.info.p2p[0]!.split('/p2p/')[0]!,
  ]);
  expect(busy).toMatchObject({ code: 1, stderr: expect.stringMatching(/^keld: .*already in use.*--p2p \d+\n$/) });
});
