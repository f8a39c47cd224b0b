import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../../src/kel/dialects/keri1/write.js';
import { credentialStatesOf } from '../../../src/kel/views/registry-state.js';
import { Log } from '../../support/controller.js';
import { closeFakes, FakeWitness, type Fault, startFollowing } from '../../support/fake-witness.js';
import { cleanUp, freePort, until } from '../../support/processes.js';
import { createRegistry, issue, revoke } from '../../support/registry.js';

afterAll(async () => {
  await closeFakes();
  await cleanUp();
});

const inceptAt = (pool: FakeWitness[], threshold = pool.length, more = {}) => {
  const log = Log.incept({ witnesses: pool.map(({ key }) => key), fields: { bt: String(threshold) }, ...more });
  for (const witness of pool) witness.hold(log);
  return log;
};
const interactions = (from: Log, count: number, seals?: unknown[]) =>
  Array.from({ length: count }).reduce<Log>((log) => log.interact({ seals }), from);

/** A watcher that has confirmed a log. */
async function watching(log: Log, pool: FakeWitness[], environment = {}) {
  const node = await startFollowing(environment);
  await node.watch(log, pool[0]!.oobi(log));
  await until(
    'every witness',
    () => node.isAt(log) && pool.every(({ aid }) => node.witnessStates.lastPoll(log.aid, aid)),
  );
  return node;
}

describe.concurrent('following', () => {
  test.each(['log', 'query', 'oobi'] as const)(
    'a witness with only /%s shows a rotation and a recovery',
    async (route) => {
      const witness = await FakeWitness.start([route]);
      const icp = inceptAt([witness]);
      const node = await startFollowing();
      await node.take(icp.witnessed(), witness.location);
      await node.watch(icp);
      const rotation = icp.rotate();
      const stolen = interactions(rotation, 3);
      witness.hold(stolen);
      await until('the rotation', () => node.isAt(stolen));
      const recovery = rotation.rotate();
      witness.requests.length = 0;
      witness.hold(recovery);
      await until('the recovery', () => node.isAt(recovery) && node.states(icp) === 'even');
      expect([node.raised('rotation').length, node.raised('recovery').length]).toEqual([1, 1]);
      expect(witness.requests.filter(({ path }) => !path.startsWith(`/${route}`))).toEqual([]);
    },
  );

  test('a log of 5 MB, and its delegate, come whole from a witness that cuts every answer short', async () => {
    const witness = await FakeWitness.start(['query']);
    const long = interactions(inceptAt([witness]), 50, ['x'.repeat(100_000)]);
    const dip = inceptAt([witness], 1, { delegator: long });
    witness.hold(long.approve(dip));
    witness.fault = ({ response, body }) =>
      body.length > 1e6 && response.writeHead(200).write(body.subarray(0, 1e6), () => response.destroy());
    const node = await startFollowing();
    await node.take(dip.witnessed(), witness.location);
    await node.watch(dip);
    await until('the confirmation', () => node.confirmations.at(dip.aid));
    expect(node.isAt(dip)).toBe(true);
  });

  test('a witness that moves is found through another, and one that a rotation adds is polled', async () => {
    const [stays, moves, added] = (await FakeWitness.pool(undefined, undefined, undefined)) as [
      FakeWitness,
      FakeWitness,
      FakeWitness,
    ];
    stays.known = moves.known = [stays, moves];
    const icp = inceptAt([stays, moves], 1);
    const node = await watching(icp, [stays, moves]);
    moves.stop();
    await moves.listen();
    moves.known = [moves, added];
    const rotation = icp.rotate({ adds: [added.key], fields: { bt: '1' } });
    moves.hold(rotation);
    await until('the rotation', () => node.isAt(rotation));
    const next = rotation.interact();
    added.hold(next);
    await until('the new witness', () => node.isAt(next));
  });

  test('a witness that has left HTTPS for HTTP is followed there', async () => {
    const witness = await FakeWitness.start();
    const log = inceptAt([witness]);
    const old = writeClaim(
      { type: 'location', aid: witness.aid, scheme: 'https', url: `https://127.0.0.1:${await freePort()}/` },
      0,
    );
    const node = await startFollowing();
    await node.take(log.witnessed(), withAttachments(old, { couples: [witness.key.couple(old)] }), witness.location);
    await node.watch(log);
    await until('the confirmation', () => node.confirmations.at(log.aid));
  });

  test('a log that fails or stalls starves no other at its witness', async () => {
    const witness = await FakeWitness.start();
    const [failing, stalling, good] = [inceptAt([witness]), inceptAt([witness]), inceptAt([witness])];
    const node = await watching(good, [witness]);
    await node.take(failing.witnessed(), stalling.witnessed());
    witness.fault = ({ url, response }) =>
      url.href.includes(stalling.aid) || (url.href.includes(failing.aid) && response.writeHead(500).end());
    for (const log of [failing, stalling]) await node.watch(log);
    await until('the failure', () => node.witnessStates.view(failing.aid)[0]?.reason === 'it answered with status 500');
    const next = good.interact();
    witness.hold(next);
    await until('the good log', () => node.isAt(next), 8000);
    expect(node.confirmations.obstacleTo(good.aid)).toBeUndefined();
  });

  test('a sealed revocation is in doubt until it is fetched, and one in the past raises no alert', async () => {
    const witness = await FakeWitness.start();
    const icp = inceptAt([witness]);
    const registry = createRegistry(icp);
    const [old, live] = [issue(registry), issue(registry)];
    const [oldRevoked, revoked] = [revoke(registry, old), revoke(registry, live)];
    const tip = icp.approve(registry).approve(old).approve(live).approve(oldRevoked);
    witness.hold(tip);
    witness.registryEvents
      .set(registry.said, [registry.raw])
      .set(old.seal.i, [old.raw, oldRevoked.raw])
      .set(live.seal.i, [live.raw]);
    const node = await watching(tip, [witness]);
    const statusOf = async ({ seal }: typeof old) => {
      const [state] = credentialStatesOf(node.ledger, seal.i);
      return state && (await node.sealedEvents.standingOf(state)).status;
    };
    await until(
      'the credentials',
      async () => (await statusOf(old)) === 'revoked' && (await statusOf(live)) === 'issued',
    );

    witness.hold(tip.approve(revoked));
    await until('the doubt', () => node.raised('revocation-in-doubt').length > 0);
    expect(await statusOf(live)).toBe('in-doubt');
    witness.registryEvents.get(live.seal.i)!.push(revoked.raw);
    await until('the revocation', async () => (await statusOf(live)) === 'revoked');
    expect(node.raised('revocation')).toMatchObject([{ aid: icp.aid, credential: live.seal.i, sn: '5' }]);
  });

  test('a well-known page that lists OOBIs leads to the log, by a redirect and compressed', async () => {
    const [dead, witness, site] = (await FakeWitness.pool(undefined, undefined, undefined)) as [
      FakeWitness,
      FakeWitness,
      FakeWitness,
    ];
    const log = inceptAt([witness]);
    const page = { t: 'rpy', r: '/oobi/witness', a: { urls: [dead.oobi(log), witness.oobi(log)], aid: log.aid } };
    site.fault = ({ url, response }) =>
      url.pathname === '/page'
        ? response.end(JSON.stringify(page, null, 2))
        : response.writeHead(301, { location: '/page' }).end();
    witness.fault = ({ response, body }) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(body));
    const node = await startFollowing();
    await node.watch(log, `${site.url}.well-known/keri/oobi/${log.aid}`);
    await until('the confirmation', () => node.confirmations.at(log.aid));
  });
});

describe.concurrent('saying when blind', () => {
  const unknownEvent = '{"v":"KERI10JSON000023_","t":"xyz"}';
  const FAULTS: Record<string, [Fault, string, string]> = {
    'an HTML page': [({ response }) => response.end('<html>Welcome</html>'), 'unreadable', 'not a KERI stream'],
    'an empty answer': [({ response }) => response.end(), 'unreadable', 'no event of the log'],
    'an event that cannot be read': [
      ({ response, body }) => response.end(body.toString() + unknownEvent),
      'unreadable',
      'cannot be read',
    ],
    'an answer that is cut': [
      ({ response, body }) => response.write(body, () => response.destroy()),
      'unreachable',
      'cut short',
    ],
    'an answer with no length': [
      ({ response, body }) => response.socket!.end(`HTTP/1.0 200 OK\r\n\r\n${body.toString()}`),
      'unreadable',
      'no length',
    ],
    'a 304 for everything': [({ response }) => response.writeHead(304).end(), 'unreachable', 'status 304'],
    'a 404 for everything': [({ response }) => response.writeHead(404).end(), 'unreachable', 'status 404'],
  };

  test.each(Object.keys(FAULTS))('%s confirms nothing, and raises an alert until it ends', async (name) => {
    const [fault, state, reason] = FAULTS[name]!;
    const witness = await FakeWitness.start();
    const log = inceptAt([witness]);
    const node = await startFollowing();
    // With the log in hand, nothing can raise an alert before the fault does.
    await node.take(log.witnessed(), witness.location);
    await node.watch(log);
    await node.follower.requireConfirmed(log.aid, 0);
    witness.fault = fault;
    const failedAt = Date.now();
    await until('the alerts', () => node.raised('unconfirmed').length + node.raised('silent-witness').length === 2);
    await expect(node.follower.requireConfirmed(log.aid, 0)).rejects.toMatchObject({
      code: 'stale',
      message: expect.stringContaining(reason),
    });
    expect(node.states(log)).toBe(state);
    expect(node.confirmations.at(log.aid)).toBeLessThanOrEqual(failedAt);
    witness.fault = undefined;
    await node.follower.requireConfirmed(log.aid, 0);
    await until('the end of it', () => node.raised('confirmed').length === 1);
    expect(node.raised('unconfirmed')).toHaveLength(1);
  });

  test('an imported log with no location is not even, and its alert ends after a restart', async () => {
    const witness = await FakeWitness.start();
    const log = inceptAt([witness]);
    const before = await startFollowing();
    await before.take(log.witnessed());
    await before.watch(log);
    await until('the alert', () => before.raised('unconfirmed').length > 0);
    expect([before.states(log), before.confirmations.describe(log.aid).confirmedAt]).toEqual(['unlocated', null]);
    await before.stop();
    const after = await startFollowing({}, before.dir, before.key);
    await after.take(witness.location);
    await until('the end of it', () => after.raised('confirmed').length > 0);
    expect(after.raised('unconfirmed')).toHaveLength(1);
  });

  test('an OOBI that has never answered raises alerts', async () => {
    const [witness, log] = [await FakeWitness.start(), Log.incept()];
    // An alert that came before the first answer could not give that as its reason.
    const node = await startFollowing({ KELD_SILENT_SECONDS: '3600' });
    await node.watch(log, witness.oobi(log));
    await until('the first answer', () => node.witnessStates.troubleOf(log.aid, witness.oobi(log)));
    Object.assign(node.config, { 'silent-seconds': 0 });
    await until('the alert', () => node.raised('silent-oobi').length > 0);
    expect(node.raised('unconfirmed')[0]?.reason).toContain('status 404');
  });

  test('two of four witnesses do not confirm what the other two can rotate, nor does a delegate without its delegator', async () => {
    const pool = await FakeWitness.pool(undefined, undefined, undefined, undefined, undefined);
    const [own, upper] = [pool.slice(4), pool.slice(0, 4)];
    const root = inceptAt(upper, 2);
    const dip = inceptAt(own, 1, { delegator: root });
    const approval = root.approve(dip);
    for (const witness of pool) witness.hold(approval);
    const node = await watching(dip, own);
    upper[0]!.stop();
    await node.follower.requireConfirmed(dip.aid, 0);
    upper[1]!.stop();
    await until('the refusal', () =>
      node.follower.requireConfirmed(dip.aid, 0).catch(({ message }) => message.includes(`its delegator ${root.aid}`)),
    );
    await expect(node.follower.requireConfirmed(root.aid, 0)).rejects.toMatchObject({ code: 'stale' });
  });
});

describe.concurrent('as a guest', () => {
  test('a server gets no more than poll-rate, and what is asked for goes first', async () => {
    const witness = await FakeWitness.start();
    const logs = Array.from({ length: 200 }, () => inceptAt([witness]));
    const node = await startFollowing({ KELD_POLL_RATE: '10' });
    await node.take(witness.location, ...logs.map((log) => log.witnessed()));
    const startedAt = performance.now();
    await Promise.all(logs.map((log) => node.watch(log)));
    await until('some polls', () => witness.requests.length >= 15);
    const before = witness.requests.length;
    await node.follower.requireConfirmed(logs.at(-1)!.aid, 0);
    expect(witness.requests.length - before).toBeLessThan(12);
    expect(witness.requests.length).toBeLessThanOrEqual(1 + (performance.now() - startedAt) / 100);
    expect(node.follower.report().servers).toMatchObject([{ logs: 200, roundSeconds: 20 }]);
  });

  test('Retry-After is obeyed', async () => {
    const witness = await FakeWitness.start();
    const log = inceptAt([witness]);
    const node = await watching(log, [witness]);
    let refusedAt = 0;
    witness.fault = ({ response }) =>
      refusedAt === 0 && ((refusedAt = performance.now()), response.writeHead(429, { 'retry-after': '2' }).end());
    await until('the refusal', () => node.states(log) === 'unreachable');
    await node.follower.requireConfirmed(log.aid, 0);
    expect(witness.requests.filter(({ at }) => at > refusedAt && at < refusedAt + 2000)).toEqual([]);
  });

  test('idle polls of a delegate are small, however long it and its delegator are', async () => {
    const witness = await FakeWitness.start();
    const root = interactions(inceptAt([witness]), 40);
    const dip = inceptAt([witness], 1, { delegator: root });
    const tip = interactions(dip, 40);
    witness.hold(root.approve(dip), tip);
    await watching(tip, [witness]);
    const sizes = () => witness.requests.filter(({ path }) => path.includes(dip.aid)).map(({ bytes }) => bytes);
    await until('small polls', () =>
      sizes()
        .slice(-2)
        .every((bytes) => bytes < 700),
    );
  });

  test('a live peer confirms a log, which is polled only to audit it', async () => {
    const witness = await FakeWitness.start();
    const [pushed, polled] = [inceptAt([witness]), inceptAt([witness])];
    const node = await startFollowing();
    node.witnessStates.countPeers({
      provedHead: (_witness, aid) =>
        aid === pushed.aid ? { said: pushed.said, at: Date.now(), isLive: true } : undefined,
      linkTo: () => undefined,
      confirm: async () => undefined,
    });
    await node.take(witness.location, pushed.witnessed(), polled.witnessed());
    for (const log of [pushed, polled]) await node.watch(log);
    const polls = ({ aid }: Log) => witness.requests.filter(({ path }) => path.includes(aid)).length;
    await until('three rounds', () => polls(polled) >= 3);
    await node.follower.requireConfirmed(pushed.aid, 1);
    expect(polls(pushed)).toBe(1);
  });
});
