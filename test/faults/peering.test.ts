import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test } from 'vitest';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../src/kel/dialects/keri1/write.js';
import { selfSignedCertificate } from '../support/certificate.js';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { type Key, witnessKey } from '../support/keys.js';
import { connected, holdAll, introduce, peerCount, startPeer, stateOf, traceOf } from '../support/pool.js';
import { cleanUp, freePort, Running, scratchFolder, until } from '../support/processes.js';
import { createRegistry, issue, revoke } from '../support/registry.js';
import { closeRelays, Relay } from '../support/relay.js';

afterEach(async () => {
  closeRelays();
  await cleanUp();
});

// Far longer than any test, so that only a peer's own word, or a new connection, can be what brings the news.
const NO_ROUNDS = { KELD_SYNC_SECONDS: '3600', KELD_POLL_SECONDS: '3600' };
// A node with a public URL takes loopback for a stranger's trick.
const BEHIND_PROXY = { ...NO_ROUNDS, KELD_OUTBOUND_ALLOW: '127.0.0.1' };

const witnessedBy = (...nodes: Node[]) => Log.incept({ witnesses: nodes.map(({ aid }) => aid), fields: { bt: '1' } });
const unmet = async (node: Node) => (await node.rpc('p2p_peers')).unmet;

/** Amino JSON has KERI's messages in base64. */
const textOf = (trace: unknown) =>
  JSON.stringify(trace, (_, each) =>
    typeof each === 'string' ? each + Buffer.from(each, 'base64').toString('latin1') : each,
  );

function location(witness: Key, url: string) {
  const raw = writeClaim({ type: 'location', aid: witness.text, scheme: url.split(':')[0]!, url }, Date.now());
  return withAttachments(raw, { couples: [witness.couple(raw)] });
}

test('witnesses and a watcher with no peer settings meet, heal, and pass on locations and roles', async () => {
  const start = (args: string[] = []) => Node.start({ args, env: NO_ROUNDS });
  const [first, second, third, watcher] = await Promise.all([start(), start(), start(), start(['--role', 'watcher'])]);
  const all = [first, second, third, watcher];
  const icp = witnessedBy(first, second, third);
  await first.receipt(icp.signed());
  await introduce(first, second, third);
  await holdAll([first, second, third], icp, 3, 30_000);
  await watcher.rpc('watch_add', { oobi: `${first.info.http}/oobi/${icp.aid}/witness` });
  await Promise.all(all.map((node) => connected(node, 3)));
  const rotation = icp.rotate({ fields: { bt: '2' } });
  await second.receipt(rotation.signed());
  await holdAll(all, rotation, 3);
  expect((await watcher.rpc('alert_list', { after: 0 })).alerts).toMatchObject([{ type: 'rotation', sn: '1' }]);

  const role = { cid: icp.aid, role: 'agent', eid: witnessKey().text };
  const everyOobi = async (nodes: Node[], path: string, holds: (text: string) => boolean) =>
    (await Promise.all(nodes.map((node) => node.request(`/oobi/${icp.aid}/${path}`)))).every(
      ({ status, text }) => status === 200 && holds(text),
    );
  await first.post(rotation.reply('/end/role/add', role));
  await until('the role to spread', () => everyOobi(all, 'agent', (text) => text.includes(role.eid)));

  // While it is away, the role is withdrawn by keys that it never sees in force. It comes back at another URL.
  await third.process.stop('SIGKILL');
  const beforeCut = rotation
    .grow(2)
    .rotate({ fields: { bt: '2' } })
    .interact()
    .interact();
  const last = beforeCut.rotate({ fields: { bt: '2' } });
  await second.put(beforeCut.stream(), beforeCut.reply('/end/role/cut', role));
  await until('the withdrawal', () => everyOobi([first, watcher], 'agent', (text) => !text.includes(role.eid)));
  await first.put(last.signed());
  const moved = await Node.start({ dir: third.dir, env: NO_ROUNDS });
  const now = [first, second, moved, watcher];
  await holdAll(now, last, 3);
  await until('the withdrawal to spread', () => everyOobi(now, 'agent', (text) => !text.includes(role.eid)));
  await until('the new URL to spread', () => everyOobi(now, 'witness', (text) => text.includes(`${moved.info.http}/`)));
  await connected(watcher, 3);
  expect(await Promise.all(now.map((node) => node.process.stop()))).toEqual([0, 0, 0, 0]);
});

test('a watcher of one log costs a witness of 5,000 under 50 kB, and learns of no other, by either port', async () => {
  const port = await freePort();
  const relay = await Relay.to(port);
  const p2p = await Relay.to(await freePort());
  const args = ['--public-url', `http://127.0.0.1:${relay.port}/`, '--p2p', `/ip4/127.0.0.1/tcp/${p2p.target}`];
  const witness = await Node.start({ port, args, env: NO_ROUNDS });
  const logs = Array.from({ length: 5000 }, () => witnessedBy(witness));
  await witness.put(...logs.map((log) => log.signed()));
  const others = logs.slice(2);

  for (const [log, counted, settings] of [
    [logs[0]!, relay, []],
    [logs[1]!, p2p, ['--peer', `/ip4/127.0.0.1/tcp/${p2p.port}`]],
  ] as const) {
    p2p.isRefusing = true;
    const env = { ...NO_ROUNDS, KELD_DISCOVERY: counted === relay ? 'on' : 'off' };
    const watcher = await Node.start({ args: ['--role', 'watcher', ...settings], env });
    const trace = await traceOf(watcher);
    await watcher.rpc('watch_add', { oobi: `${witness.info.http}/oobi/${log.aid}/witness` });
    p2p.isRefusing = false;
    await connected(watcher, 1);
    // An event from before the subscription would be fetched, and not pushed.
    await until('the answer to its subscription', () => {
      const asked = trace.findIndex(({ message }: any) => message.value?.logs?.some(({ aid }: any) => aid === log.aid));
      return (
        asked >= 0 &&
        trace.slice(asked).some(({ direction, message }: any) => direction === 'in' && message.value?.changes)
      );
    });
    const next = log.rotate();
    await witness.put(...others.splice(0, 200).map((each) => each.interact().signed()), next.signed());
    await holdAll([watcher], next, 1);
    // Long enough for the notices of those changes.
    await sleep(2500);

    const text = textOf(trace);
    expect(logs.filter(({ aid }) => text.includes(aid))).toEqual([log]);
    expect(
      trace.some(({ message }: any) => message.value?.items?.length === 1),
      'the rotation was pushed',
    ).toBe(true);
    expect(trace.filter(({ protocol, direction }) => direction === 'in' && protocol.includes('gossip'))).toEqual([]);
    expect(counted.bytes).toSatisfy((bytes: number) => bytes > 1000 && bytes < 50_000);
    await watcher.process.stop();
  }
});

test('a live peer keeps logs confirmed with no polls, and a watcher says so when it hangs or dies', async () => {
  const port = await freePort();
  const relay = await Relay.to(port);
  const [witness, watcher] = await Promise.all([
    Node.start({ port, args: ['--public-url', `http://127.0.0.1:${relay.port}/`] }),
    Node.start({ args: ['--role', 'watcher'], env: { KELD_POLL_SECONDS: '1', KELD_SILENT_SECONDS: '1' } }),
  ]);
  const [icp, ...idle] = Array.from({ length: 20 }, () => witnessedBy(witness)) as [Log, ...Log[]];
  const registry = createRegistry(icp);
  const credential = issue(registry);
  const issuer = icp.approve(registry).approve(credential);
  await witness.put(issuer.stream(), registry.raw, credential.raw, ...idle.map((log) => log.signed()));
  for (const { aid } of [issuer, ...idle])
    await watcher.rpc('watch_add', { oobi: `${witness.info.http}/oobi/${aid}/witness` });
  const confirmedAt = async (log: Log) => Date.parse((await watcher.state(log.aid)).confirmedAt);
  const confirmedAnew = async () => {
    const since = Date.now();
    for (const log of idle) await until('a confirmation', async () => (await confirmedAt(log)) > since);
  };
  const alerts = async (type: string) =>
    (await watcher.rpc('alert_list', { after: 0 })).alerts.filter((alert: any) => alert.type === type);

  await until('confirmations with no poll but an audit', async () => {
    const { polls } = relay;
    await confirmedAnew();
    await confirmedAnew();
    for (const { aid } of idle) await watcher.rpc('kel_state', { aid, maxAgeSeconds: 0 });
    return relay.polls - polls < 5;
  });
  expect((await watcher.cli('watch', 'add', Log.incept().aid)).stdout).toContain('cannot be followed');
  await witness.put(issuer.approve(revoke(registry, credential)).signed());
  await until('the doubt', async () => (await alerts('revocation-in-doubt')).length > 0);

  witness.process.child.kill('SIGSTOP');
  await until('it to stop', () => readFileSync(`/proc/${witness.info.pid}/stat`, 'utf8').includes(') T '));
  const stoppedAt = Date.now();
  await until('it to be polled', async () => (await watcher.state(issuer.aid)).witnesses[0].ageSeconds >= 3);
  await witness.restart('SIGKILL', async () => {
    await until('the alerts', async () => (await alerts('unconfirmed')).length > idle.length + 1);
    expect((await watcher.state(issuer.aid)).witnesses).toMatchObject([{ state: 'unreachable' }]);
    for (const log of idle) expect(await confirmedAt(log)).toBeLessThanOrEqual(stoppedAt);
  });
  await until('their end', async () => (await alerts('confirmed')).length === idle.length + 1);
});

test('peers meet through config/nginx.conf, with TLS and under a path prefix', async () => {
  const [folder, port, tlsPort] = [scratchFolder(), await freePort(), await freePort()];
  const { cert, key } = selfSignedCertificate();
  writeFileSync(join(folder, 'cert.pem'), cert);
  writeFileSync(join(folder, 'key.pem'), key);
  const site = readFileSync('config/nginx.conf', 'utf8')
    .replace('server 127.0.0.1:5642', `server 127.0.0.1:${port}`)
    .replace('listen 443', `listen 127.0.0.1:${tlsPort}`)
    .replace('location / {', 'location /keri/w1/ {')
    .replaceAll('/etc/keld', folder);
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (each) => `${each}_temp_path ${folder}/${each};`,
  );
  const main = `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${paths.join('')}\n${site} }`;
  writeFileSync(join(folder, 'nginx.conf'), main);
  const nginx = new Running('nginx', ['-e', 'stderr', '-c', join(folder, 'nginx.conf')]);

  // The node behind the proxy may dial no loopback address, so the link can only be through nginx.
  const env = { ...NO_ROUNDS, KELD_TRUSTED_PROXY: '127.0.0.1' };
  const [proxied, other] = await Promise.all([
    Node.start({ port, args: ['--public-url', `https://127.0.0.1:${tlsPort}/keri/w1/`], env }),
    Node.start({ env: { ...NO_ROUNDS, NODE_EXTRA_CA_CERTS: join(folder, 'cert.pem') } }),
  ]);
  expect([nginx.isRunning, nginx.stderr]).toEqual([true, '']);
  const icp = witnessedBy(proxied, other);
  await introduce(other, proxied);
  await other.receipt(icp.signed());
  await holdAll([proxied, other], icp, 2, 30_000);
  const tip = Array.from({ length: 60 }).reduce<Log>((log) => log.interact({ seals: ['x'.repeat(50_000)] }), icp);
  await proxied.put(tip.stream());
  await holdAll([proxied, other], tip, 2);
});

test('a location costs one request if it is not keld, none if the guard forbids it, and a hello says who answered', async () => {
  const requests: string[] = [];
  const server = createServer((request, response) => (requests.push(request.url!), response.writeHead(404).end()));
  const url = `http://127.0.0.1:${await freePort()}/`;
  await new Promise<void>((resolve) => server.listen(Number(new URL(url).port), '127.0.0.1', resolve));
  const [node, guarded, off, bystander] = await Promise.all([
    Node.start({ env: NO_ROUNDS }),
    Node.start({ args: ['--public-url', 'https://witness.example/'], env: NO_ROUNDS }),
    Node.start({ env: { ...NO_ROUNDS, KELD_DISCOVERY: 'off' } }),
    Node.start({ env: NO_ROUNDS }),
  ]);
  const [foreign, pretender] = [witnessKey(), witnessKey()];
  // This proxy asks the bystander for the bystander's own route, whichever AID it is asked for.
  const rewriter = createServer().on('upgrade', (request, socket) => {
    const asked = get(`${bystander.info.http}/p2p/${bystander.aid}`, { headers: request.headers });
    asked.on('upgrade', ({ headers }, upstream) => {
      const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
      socket.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join('')}\r\n`);
      socket
        .on('error', () => undefined)
        .pipe(upstream.on('error', () => undefined))
        .pipe(socket);
    });
    asked.on('error', () => socket.destroy());
  });
  const rewriterPort = await freePort();
  await new Promise<void>((resolve) => rewriter.listen(rewriterPort, '127.0.0.1', resolve));

  const icp = Log.incept({ witnesses: [node.aid, guarded.aid, off.aid, foreign], fields: { bt: '1' } });
  // The guarded node's URL is no address of this test, so only it is told of it.
  const forNode = Log.incept({ witnesses: [node.aid, off.aid, foreign, pretender], fields: { bt: '1' } });
  await introduce(node, off);
  await node.put(forNode.signed(), location(foreign, url), location(pretender, `http://127.0.0.1:${rewriterPort}/`));
  for (const each of [guarded, off]) await each.put(icp.signed(), location(foreign, url));
  await until('the tries', async () => (await unmet(node)).length === 3 && (await unmet(guarded)).length === 1);
  await node.put(forNode.grow(5).stream());
  await sleep(1500);

  expect(requests.filter((path) => path.includes('p2p'))).toEqual([`/p2p/${foreign.text}`]);
  expect(Object.fromEntries((await unmet(node)).map(({ aid, problem }: any) => [aid, problem]))).toEqual({
    [foreign.text]: expect.stringContaining('takes no peers'),
    [off.aid]: expect.stringContaining('takes no peers'),
    [pretender.text]: expect.stringContaining(`The node that answered is ${bystander.aid}`),
  });
  expect((await guarded.cli('p2p', 'peers')).stdout).toContain('outbound-allow does not list it');
  expect(await peerCount(off)).toBe(0);
  for (const each of [server, rewriter]) each.close().closeAllConnections();
});

test('a found peer gets no credential share, no address of the pool, and no log kept by --watch all', async () => {
  const member = await startPeer({ env: NO_ROUNDS });
  const env = { ...NO_ROUNDS, KELD_DISCOVERY: 'on' };
  const [keeper, stranger] = await Promise.all([
    startPeer({ peers: [member], args: ['--watch', 'all', '--attest'], env }),
    startPeer({ args: ['--attest'], env }),
  ]);
  const [shared, own, pooled] = [witnessedBy(keeper, stranger), witnessedBy(stranger), witnessedBy(member)];
  const trace = await traceOf(stranger);
  await introduce(stranger, keeper);
  await stranger.put(own.signed(), shared.signed());
  await holdAll([keeper, stranger], shared, 2);
  await member.put(pooled.grow(2).stream());
  await stranger.put(own.grow(2).stream());
  await until('the pool’s log', () => stateOf(keeper, pooled));
  const last = shared.interact();
  await keeper.receipt(last.signed());
  await holdAll([keeper, stranger], last, 2);

  const issuers = await Promise.all([keeper, stranger].map(async (node) => (await node.rpc('node_status')).issuer));
  const { error } = await stranger.rpcResponse('attest_issue', { aid: shared.aid, issuers, threshold: 2 });
  expect(error?.data.code).toBe('too-few-issuers');
  expect([await stateOf(keeper, own), await stateOf(stranger, pooled), await peerCount(stranger)]).toEqual([
    undefined,
    undefined,
    1,
  ]);
  // What the stranger publishes to its own empty pool has no peer.
  const exchanged = trace.filter(({ peer }) => peer !== '');
  expect(new Set(exchanged.map(({ protocol }) => protocol))).toEqual(
    new Set(['/keld/keld/sync/1.0.0', '/keld/keld/feed/1.1.0']),
  );
  expect([own, pooled].filter(({ aid }) => textOf(exchanged).includes(aid))).toEqual([]);
});

test('a found peer that lost power is a peer again as soon as it is back', async () => {
  const port = await freePort();
  const relay = await Relay.to(port);
  const [steady, failing] = await Promise.all([
    Node.start({ port, args: ['--public-url', `http://127.0.0.1:${relay.port}/`], env: NO_ROUNDS }),
    Node.start({ env: BEHIND_PROXY }),
  ]);
  const icp = witnessedBy(steady, failing);
  await introduce(failing, steady);
  await failing.receipt(icp.signed());
  await holdAll([steady, failing], icp, 2);
  relay.silence();
  const missed = icp.interact();
  await failing.restart('SIGKILL', () => steady.receipt(missed.signed()));
  await holdAll([steady, failing], missed, 2);
  const next = missed.interact();
  await steady.receipt(next.signed());
  await holdAll([steady, failing], next, 2);
});
