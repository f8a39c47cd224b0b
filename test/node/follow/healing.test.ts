import { afterAll, describe, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { closeFakes, FakeWitness, startFollowing } from '../../support/fake-witness.js';
import { witnessKey } from '../../support/keys.js';
import { cleanUp, freePort, scratchFolder, until } from '../../support/processes.js';

afterAll(async () => {
  await closeFakes();
  await cleanUp();
});

const WITNESS = { KELD_ROLE: 'witness' };
const postedTo = ({ requests }: FakeWitness) =>
  requests.filter(({ posted }) => posted).map(({ posted }) => JSON.parse(posted).d);

/** A witness in this process beside others, with a log that all hold. */
async function mixedPool(...routes: Parameters<typeof FakeWitness.pool>) {
  const [others, key] = [await FakeWitness.pool(...routes), witnessKey()];
  // A port that the system chose may go to another listener while its witness is down.
  for (const other of others) {
    other.stop();
    await other.listen(await freePort());
  }
  const icp = Log.incept({ witnesses: [key, ...others.map((other) => other.key)], fields: { bt: '1' } });
  const node = await startFollowing(WITNESS, scratchFolder(), key);
  for (const other of others) other.hold(icp);
  await node.take(icp.signed(), ...others.map(({ location }) => location));
  const withoutIt = (tip: Log, from = 1) => {
    for (const event of tip.history.slice(from))
      for (const other of others) other.add(event, event.witnessed(icp.witnesses.slice(1)));
  };
  return { others, key, icp, node, withoutIt };
}

describe.concurrent('a witness', () => {
  test('heals at its start from every kind of witness, and delivers its receipts to each, even one that is down', async () => {
    const { others, key, icp, node, withoutIt } = await mixedPool(['log'], ['query'], ['oobi']);
    await node.stop();
    const tip = icp.grow(60);
    withoutIt(tip);
    others[0]!.stop();
    const again = await startFollowing(WITNESS, node.dir, key);
    await until('its receipt', () => again.receiptFor(tip));
    await others[0]!.listen(Number(new URL(others[0]!.url).port));
    await until('the deliveries', () => others.every((other) => postedTo(other).includes(tip.said)));
    for (const other of others)
      expect([...new Set(postedTo(other))]).toEqual(tip.history.slice(1).map(({ said }) => said));
    expect(again.ledger.get(icp).signatures.witness).toHaveLength(4);
  });

  test('heals when an event shows a gap', async () => {
    const { icp, node, withoutIt } = await mixedPool(undefined);
    await until('its first look', () => node.ledger.get(icp).signatures.witness.length === 2);
    const missed = icp.grow(3);
    withoutIt(missed);
    const next = missed.interact();
    await node.take(next.signed());
    await until('its receipt', () => node.receiptFor(next), 8000);
  });

  test('carries on its audit from where it had got to', async () => {
    const [other, key] = [await FakeWitness.start(), witnessKey()];
    const logs = Array.from({ length: 60 }, () => Log.incept({ witnesses: [key, other.key] }));
    other.hold(...logs);
    const first = await startFollowing(WITNESS, scratchFolder(), key);
    await first.take(other.location, ...logs.map((log) => log.witnessed()));
    await first.stop();
    const second = await startFollowing({ ...WITNESS, KELD_POLL_RATE: '25' }, first.dir, key);
    const through = await until('a page', () => second.store.following.auditedThrough);
    await second.stop();
    other.requests.length = 0;
    await startFollowing(WITNESS, first.dir, key);
    const asked = () => new Set(other.requests.map(({ path }) => /pre=([^&]+)/.exec(path)![1]!));
    await until('every log', () => asked().size === logs.length);
    expect([...asked()].slice(0, 25).every((aid) => aid > through)).toBe(true);
  });

  test('counts an answer only if it is whole, or clearly says that the AID is unknown', async () => {
    const pool = await FakeWitness.pool(['log'], ['query'], ['oobi']);
    const node = await startFollowing(WITNESS);
    await node.take(...pool.map(({ location }) => location));
    const tip = Log.incept({ witnesses: pool.map(({ key }) => key) }).grow(3);
    const answers = () => Promise.all(pool.map(({ aid }) => node.follower.ask(tip.aid, aid)));
    expect(await answers()).toEqual([true, true, true]);
    for (const other of pool) other.fault = ({ response }) => response.writeHead(404).end();
    expect(await answers()).toEqual([false, false, false]);
    for (const other of pool) {
      other.hold(tip);
      other.fault = ({ response, body }) =>
        body.length > 500 && response.write(body.subarray(0, 500), () => response.destroy());
    }
    expect(await answers()).toEqual([false, false, false]);
    for (const other of pool) other.fault = undefined;
    expect([await answers(), node.isAt(tip)]).toEqual([[true, true, true], true]);
    expect(await node.follower.ask(tip.aid, witnessKey().text)).toBe(false);
  });

  test('follows a log whose mailbox it is', async () => {
    const [other, node] = [await FakeWitness.start(), await startFollowing(WITNESS)];
    const icp = Log.incept({ witnesses: [other.key] });
    await node.take(
      icp.witnessed(),
      other.location,
      icp.reply('/end/role/add', { cid: icp.aid, role: 'mailbox', eid: node.identity.aid }),
    );
    const rotation = icp.rotate();
    other.hold(rotation);
    await until('the rotation', () => node.isAt(rotation));
    const next = rotation.rotate();
    other.hold(next);
    other.requests.length = 0;
    await Promise.all(Array.from({ length: 50 }, () => node.follower.refresh(icp.aid)));
    // They share one poll or two, and a routine one may fall among them.
    expect([node.isAt(next), other.requests.length < 10]).toEqual([true, true]);
  });
});
