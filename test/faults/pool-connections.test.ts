import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { shardOf } from '../../src/p2p/gossip/topics.js';
import { Log } from '../support/controller.js';
import { KELD, Node } from '../support/keld.js';
import { lastRelease } from '../support/last-release.js';
import { connected, holdAll, startPeer, stateOf, traceOf } from '../support/pool.js';
import { cleanUp, freePort, scratchFolder, until } from '../support/processes.js';
import { closeRelays, Relay } from '../support/relay.js';

afterEach(async () => {
  closeRelays();
  await cleanUp();
});

const NO_ROUNDS = { KELD_SYNC_SECONDS: '3600', KELD_POLL_SECONDS: '3600' };
const program = process.env.PROGRAM;
const witnessedBy = (...nodes: Node[]) => Log.incept({ witnesses: nodes.map(({ aid }) => aid), fields: { bt: '1' } });
const portOf = ({ info }: Node) => Number(info.p2p[0]!.split('/')[4]);
const at = ({ port }: { port: number }) => `/ip4/127.0.0.1/tcp/${port}`;

/** Sends new logs to one node until the other hears of one by gossipsub itself, and not by sync or a push. */
async function gossipFlows(from: Node, to: Node, timeoutMs = 10_000) {
  const trace = await traceOf(to);
  const heard = async () => {
    await from.receipt(witnessedBy(from).signed());
    return trace.some(({ direction, protocol }) => direction === 'in' && protocol.includes('/gossip/'));
  };
  await until('gossip', heard, timeoutMs);
}

test('a peer that lost power gets gossip again when it is back', async () => {
  const steady = await startPeer({ env: NO_ROUNDS, program });
  const relay = await Relay.to(portOf(steady));
  const failing = await startPeer({ args: ['--peer', at(relay)], env: NO_ROUNDS, program });
  await gossipFlows(steady, failing);
  relay.silence();
  await failing.restart('SIGKILL');
  await gossipFlows(steady, failing);
  await gossipFlows(failing, steady);
});

test('two nodes that list each other gossip on, whichever of their connections ends', async () => {
  const relays = [await Relay.to(await freePort()), await Relay.to(await freePort())];
  const env = { ...NO_ROUNDS, KELD_DISCOVERY: 'off' };
  const [left, right] = (await Promise.all(
    relays.map((own, place) =>
      Node.start({ args: ['--p2p', at({ port: own.target }), '--peer', at(relays[1 - place]!)], env, program }),
    ),
  )) as [Node, Node];
  for (const relay of relays) {
    await until('both connections', () => relays.every(({ pairs }) => pairs.size === 1));
    await gossipFlows(left, right);
    relay.isRefusing = true;
    relay.cut();
    await Promise.all([gossipFlows(left, right), gossipFlows(right, left)]);
    relay.isRefusing = false;
  }
});

test('the DHT finds nodes that announce a name, and still does after a day', async () => {
  const clock = join(scratchFolder(), 'clock.cjs');
  const skip = 'const now = Date.now; Date.now = () => now() + 86_400_000; console.error("A day has passed.");';
  writeFileSync(clock, `process.on('SIGUSR2', () => { ${skip} });`);
  const start = async (peers: Node[], more = {}) => {
    const port = await freePort();
    const args = ['--p2p', at({ port }), ...peers.flatMap(({ info }) => ['--peer', info.p2p[0]!])];
    const env = { KELD_P2P_ANNOUNCE: `/dns4/localhost/tcp/${port}`, KELD_OUTBOUND_ALLOW: '127.0.0.1', ...more };
    return Node.start({ args, env, program });
  };
  const hub = await start([], { NODE_OPTIONS: `--require ${clock}` });
  const early = await start([hub]);
  await connected(await start([hub]), 2);
  hub.process.child.kill('SIGUSR2');
  await hub.logged('A day has passed.');
  await connected(await start([hub]), 3);
  await connected(early, 3);
});

test('a name that a peer gives is not dialled if it resolves to an address that the guard forbids', async () => {
  const hub = await startPeer({ env: { KELD_DISCOVERY: 'on' } });
  const relay = await Relay.to(await freePort());
  const args = ['--peer', hub.info.p2p[0]!];
  const announcing = (name: string) => ({ KELD_P2P_ANNOUNCE: name });
  await Node.start({
    args: [...args, '--p2p', at({ port: relay.target })],
    env: announcing(`/dns4/localhost/tcp/${relay.port}`),
  });
  await connected(hub, 1);
  // It listens on loopback, but says that it can be reached at 0.0.0.0, so it is not a node for this machine alone.
  const guarded = await Node.start({ args, env: announcing(`/ip4/0.0.0.0/tcp/${await freePort()}`) });
  await connected(guarded, 1);
  // This one may dial the name. Nothing is at the address that it gives, so it cannot be dialled first.
  await connected(await Node.start({ args, env: announcing(at({ port: await freePort() })) }), 2);
  expect(relay.accepted).toBe(1);
});

test('idle sockets do not keep a named peer out, and a peer on another network is warned of', async () => {
  const node = await startPeer({ program });
  const sockets = [];
  for (let count = 0; count < 400; count++) {
    sockets.push(connect(portOf(node), '127.0.0.1').on('error', () => undefined));
    // libp2p refuses more than a hundred a second from one address, and these are meant to be let in.
    await new Promise((resolve) => setTimeout(resolve, 11));
  }
  await connected(await startPeer({ peers: [node], program }), 1);
  // The idle sockets time out after ten seconds, and it got in before that.
  expect(sockets.filter(({ destroyed }) => !destroyed).length).toBeGreaterThan(200);
  for (const socket of sockets) socket.destroy();
  const foreign = await startPeer({ peers: [node], args: ['--network', 'other'], program });
  for (const [each, theirs] of [
    [node, 'other'],
    [foreign, 'keld'],
  ] as const) {
    await each.logged('another network');
    expect(each.process.stderr.match(/.*another network.*/g)).toEqual([
      expect.stringContaining(`"theirs":"${theirs}"`),
    ]);
  }
});

test('watch-shards gives a --watch all node only those shards, by sync and by gossip', async () => {
  const witness = await startPeer({ env: NO_ROUNDS });
  const [earlier, later] = [0, 1].map(() => Array.from({ length: 40 }, () => witnessedBy(witness))) as [Log[], Log[]];
  await witness.put(...earlier.map((log) => log.signed()));
  const env = { ...NO_ROUNDS, KELD_WATCH_SHARDS: '0,1,2,3,a' };
  const watcher = await startPeer({ peers: [witness], args: ['--role', 'watcher', '--watch', 'all'], env });
  const isChosen = ({ aid }: Log) => '0123a'.includes(shardOf(aid));
  for (const log of earlier.filter(isChosen)) await holdAll([watcher], log, 1);
  await gossipFlows(witness, watcher);
  await witness.put(...later.map((log) => log.signed()));
  for (const log of later.filter(isChosen)) await holdAll([watcher], log, 1);
  const others = [...earlier, ...later].filter((log) => !isChosen(log));
  expect((await Promise.all(others.map((log) => stateOf(watcher, log)))).filter(Boolean)).toEqual([]);
});

test('a pool is upgraded one node at a time, and its two releases gossip and sync both ways', async () => {
  const old = { env: NO_ROUNDS, program: await lastRelease() };
  const first = await startPeer(old);
  const second = await startPeer({ ...old, peers: [first] });
  let tip = witnessedBy(first, second);
  await first.receipt(tip.signed());
  await holdAll([first, second], tip, 2);

  second.program = KELD;
  for (const [away, present] of [
    [second, first],
    [first, second],
  ] as const) {
    const fresh = witnessedBy(first, second).grow(2);
    tip = tip.grow(5);
    await away.restart('SIGTERM', () => present.put(tip.stream(), fresh.stream()));
    for (const log of [tip, fresh]) await holdAll([first, second], log, 2);
    await Promise.all([gossipFlows(first, second), gossipFlows(second, first)]);
    await away.receipt((tip = tip.interact()).signed());
    await holdAll([first, second], tip, 2);
  }

  const watching = ['--role', 'watcher', '--watch', tip.aid];
  const watchers = await Promise.all([
    startPeer({ peers: [first], args: watching, env: NO_ROUNDS }),
    startPeer({ ...old, peers: [second], args: watching }),
  ]);
  await holdAll(watchers, tip, 2);
  await first.receipt((tip = tip.interact()).signed());
  await holdAll(watchers, tip, 2);
  for (const node of [first, second, ...watchers]) expect(node.process.stderr).not.toContain('misbehaved');
});
