import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { decode, encode } from '../../src/p2p/amino/index.js';
import { type Link, Misbehaviour } from '../../src/p2p/link.js';
import { feedRequest, type FeedRequest, feedResponse, type FeedResponse } from '../../src/p2p/messages.js';
import { Log } from '../support/controller.js';
import { witnessKey } from '../support/keys.js';
import { cleanUp, until } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';

const nodes: SimulatedNode[] = [];
afterEach(async () => {
  for (const { peer } of nodes) for (const { id } of peer.sync.links) peer.sync.remove(id);
  await Promise.all(nodes.splice(0).map((node) => node.stop()));
});
afterAll(cleanUp);

async function start(environment: Record<string, string> = {}) {
  const node = await SimulatedNode.start(environment);
  nodes.push(node);
  return node;
}

/** When a witness last proved that it has a node's own head. */
function provedEven(node: SimulatedNode, witness: SimulatedNode, aid: string) {
  const proved = node.peer.sync.provedHead(witness.aid, aid);
  return proved?.said === node.summary(aid)?.said ? proved?.at : undefined;
}

type Tamper = (asked: FeedRequest, answer: FeedResponse) => FeedResponse;

/** Links two nodes. `wire` has all that passed, and can change the answers that `here` gets. */
async function meet(here: SimulatedNode, there: SimulatedNode, isFound = true) {
  const wire = {
    text: '',
    asked: [] as string[],
    penalties: [] as string[],
    tamper: ((_, answer) => answer) as Tamper,
  };
  const record = <T>(value: T) => {
    wire.text += JSON.stringify(value, (_, each) => (each?.type === 'Buffer' ? String(Buffer.from(each.data)) : each));
    return value;
  };
  const linkTo = (other: SimulatedNode, back: () => Link): Link => ({
    id: other.aid,
    key: other.parts.identity.key,
    isFound,
    penalise: ({ message }) => wire.penalties.push(message),
    request: async (asked: any) => record(await other.peer.answer(back(), record(asked))),
    feed: async (asked) => {
      await Promise.resolve();
      if (other === there) wire.asked.push(asked.type);
      const answer = await other.peer.answerFeed(back(), decode(feedRequest, encode(feedRequest, record(asked))));
      return decode(feedResponse, encode(feedResponse, record(other === there ? wire.tamper(asked, answer) : answer)));
    },
  });
  const [out, back]: [Link, Link] = [linkTo(there, () => back), linkTo(here, () => out)];
  await Promise.all([here.peer.sync.add(out), there.peer.sync.add(back)]);
  return Object.assign(wire, { out, back });
}

/** A witness of some logs, and a watcher that holds and watches them. */
async function watched(count: number) {
  const [witness, watcher] = [await start(), await start({ KELD_ROLE: 'watcher' })];
  const logs = Array.from({ length: count }, () => Log.incept({ witnesses: [witness.aid] }));
  await witness.parts.take(...logs.map((log) => log.signed()));
  await watcher.parts.pipeline.run(() => logs.forEach(({ aid }) => watcher.parts.watchList.add(aid)));
  await watcher.parts.take(...logs.map((log) => log.signed()));
  const evenAt = ({ aid }: Log) => provedEven(watcher, witness, aid);
  return { witness, watcher, logs, log: logs[0]!, evenAt };
}

test('one small heartbeat, which reads no log, confirms every shared log as of when it was asked for', async () => {
  const { witness, watcher, logs, evenAt } = await watched(300);
  const wire = await meet(watcher, witness);
  await watcher.peer.sync.round();
  const reads = [witness, watcher].map(({ parts }) => vi.spyOn(parts.store.summaries, 'get'));
  Object.assign(wire, { text: '', asked: [] });
  let answeredAt = 0;
  wire.tamper = (_asked, answer) => {
    for (answeredAt = Date.now(); Date.now() === answeredAt;);
    return answer;
  };
  const before = Date.now();
  await watcher.peer.sync.round();
  expect([wire.asked, reads.map((each) => each.mock.calls.length)]).toEqual([['heartbeat'], [0, 0]]);
  expect(logs.map(evenAt).filter((time) => time! >= before && time! <= answeredAt)).toHaveLength(300);
});

test('no time is given for a log that the witness lacks, has moved on from, or is held back from', async () => {
  const { witness, watcher, log, evenAt } = await watched(1);
  const lacked = Log.incept({ witnesses: [witness.aid] });
  witness.parts.admission.mayAdmit = (aid) => aid !== lacked.aid;
  await watcher.parts.pipeline.run(() => watcher.parts.watchList.add(lacked.aid));
  await watcher.parts.take(lacked.signed());
  const wire = await meet(watcher, witness);
  expect([evenAt(log), evenAt(lacked)]).toEqual([expect.any(Number), undefined]);

  // The watcher hears of the rotation, and cannot get it.
  const { request } = wire.out;
  wire.out.request = () => Promise.reject(new Error('The request was lost.'));
  wire.back.feed = () => Promise.reject(new Error('The push was lost.'));
  await witness.parts.take(log.rotate().signed());
  await watcher.peer.sync.round();
  expect([evenAt(log), watcher.summary(log.aid)!.sn]).toEqual([undefined, 0]);
  wire.out.request = request;
  await watcher.peer.sync.round();
  expect([evenAt(log), watcher.summary(log.aid)!.sn]).toEqual([expect.any(Number), 1]);

  const { holds } = witness.parts;
  holds.impose({ reason: 'conflict', since: '1' });
  await watcher.peer.sync.round();
  expect(evenAt(log)).toBeUndefined();
});

test('a restored witness confirms each log only once that log is released', async () => {
  const { witness, watcher, logs, evenAt } = await watched(2);
  const hold = { reason: 'restored', since: '1' } as const;
  witness.parts.holds.impose(hold);
  await meet(watcher, witness);
  expect(logs.map(evenAt)).toEqual([undefined, undefined]);
  witness.parts.holds.release(logs[1]!.aid, hold);
  await watcher.peer.sync.round();
  expect(logs.map(evenAt)).toEqual([undefined, expect.any(Number)]);
});

test('a heartbeat that is replayed, or that leaves out a change, moves no time', async () => {
  const { witness, watcher, log, evenAt } = await watched(1);
  const wire = await meet(watcher, witness);
  wire.back.feed = () => Promise.reject(new Error('The push was lost.'));
  let earlier: FeedResponse;
  wire.tamper = (_asked, answer) => (earlier = answer);
  await watcher.peer.sync.round();
  const provedAt = evenAt(log);
  const tampers: Tamper[] = [
    () => earlier,
    (_asked, answer: any) => ({ ...answer, value: { ...answer.value, changes: [] } }),
    () => {
      throw new Error('The answer was lost.');
    },
  ];
  await witness.parts.take(log.rotate().signed());
  for (wire.tamper of tampers) await watcher.peer.sync.round();
  expect([evenAt(log), wire.penalties]).toEqual([provedAt, Array(2).fill(expect.stringContaining('not signed'))]);

  // What the lost answers held is told again.
  wire.tamper = (_asked, answer) => answer;
  await watcher.peer.sync.round();
  expect([watcher.summary(log.aid)!.sn, evenAt(log)! > provedAt!]).toEqual([1, true]);
});

test('a witness that has lost the session is subscribed to again, and a peer with no feed confirms nothing', async () => {
  const { witness, watcher, log, evenAt } = await watched(1);
  await watcher.pullFrom(witness);
  expect([watcher.summary(log.aid), evenAt(log)]).toEqual([witness.summary(log.aid), undefined]);
  expect(new Set(witness.asked.map(({ type }) => type))).not.toContain('branches');

  const wire = await meet(watcher, witness);
  witness.peer.sync.remove(watcher.aid);
  await witness.parts.take(log.rotate().signed());
  await watcher.peer.sync.round();
  expect([watcher.summary(log.aid)!.sn, evenAt(log)]).toEqual([1, expect.any(Number)]);
  expect(wire.asked.filter((type) => type === 'open')).toHaveLength(2);
});

test('found peers learn only of logs that have ever named them, whichever of the two has more', async () => {
  const [left, right] = [await start({ KELD_WATCH: 'all' }), await start({ KELD_WATCH: 'all' })];
  const stays = { fields: { bt: '1' } };
  const shared = Log.incept({ witnesses: [left.aid, right.aid], ...stays });
  const rotatedOut = Log.incept({ witnesses: [left.aid, right.aid], ...stays }).rotate({ cuts: [right.aid], ...stays });
  const elsewhere = witnessKey();
  const [ofLeft, ofRight] = [left, right].map(({ aid }) => Log.incept({ witnesses: [aid, elsewhere], ...stays }));
  await left.parts.take(shared.signed(), rotatedOut.stream(), ofLeft!.signed());
  await right.parts.take(ofRight!.signed());
  const wire = await meet(right, left);
  await Promise.all([left.parts.take(ofLeft!.interact().signed()), right.parts.take(ofRight!.rotate().signed())]);
  await left.parts.take(shared.interact().signed());
  await until('the push', () => right.summary(shared.aid)!.sn === 1);
  await left.peer.sync.fetch(ofLeft!.aid);
  await Promise.all([left.peer.sync.catchUpWith(right.aid), right.peer.sync.catchUpWith(left.aid)]);

  expect(right.summary(rotatedOut.aid)!.sn).toBe(1);
  const told = [shared.aid, rotatedOut.aid, ofLeft!.aid, ofRight!.aid, elsewhere.text].map((aid) =>
    wire.text.includes(aid),
  );
  expect(told).toEqual([true, true, false, false, false]);
  for (const asked of [
    { type: 'branches', value: { paths: [''] } },
    { type: 'leaves', value: { paths: ['abc'] } },
  ] as const)
    expect(() => left.peer.answer(wire.back, asked)).toThrow(Misbehaviour);
  await expect(wire.out.feed!({ type: 'open', value: { session: '', shards: ['a'] } })).rejects.toThrow(Misbehaviour);
});

test('a found peer that refuses the feed is told of no new watch, and does not count as having answered', async () => {
  const [watcher, stranger] = [await start({ KELD_ROLE: 'watcher' }), await start()];
  const request = vi.fn(async () => ({ type: 'unavailable', value: {} }) as const);
  const link = { id: stranger.aid, key: stranger.parts.identity.key, isFound: true, request, penalise: vi.fn() };
  await watcher.peer.sync.add(link);
  watcher.peer.sync.follow(Log.incept().aid);
  expect([await watcher.peer.sync.catchUpWith(stranger.aid), request.mock.calls]).toEqual([false, []]);
});

test('a restored witness with a --peer takes no log that does not name it from a found peer', async () => {
  const [node, stranger] = [await start({ KELD_PEER: '/ip4/127.0.0.1/tcp/1' }), await start()];
  node.parts.holds.impose({ reason: 'restored', since: '2026-01-01T00:00:00.000000+00:00' });
  const [ours, theirs] = [node, stranger].map(({ aid }) => Log.incept({ witnesses: [aid] })) as [Log, Log];
  await node.parts.intake.takeStream(ours.signed(), { via: 'operator' });
  await stranger.parts.take(theirs.signed());
  const wire = await meet(node, stranger);
  const session = wire.text.match(/"session":"([^"]*)"/)![1]!;
  await wire.out.feed!({
    type: 'subscribe',
    value: { session, logs: [{ aid: theirs.aid, digest: Buffer.alloc(32) }] },
  });
  await stranger.parts.take(theirs.interact().signed());
  await until('the push', () => wire.text.includes('"push"'));
  expect(await node.peer.sync.catchUpWith(stranger.aid)).toBe(true);
  expect([wire.text.includes(ours.aid), wire.text.includes('"transfer"')]).toEqual([false, false]);
});

test('a found peer cannot make a --watch all node keep a log, by a list or by a push', async () => {
  const [keeper, stranger] = [await start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' }), await start()];
  const wire = await meet(keeper, stranger);
  const [listed, pushed] = [0, 1].map(() => Log.incept({ witnesses: [stranger.aid] })) as [Log, Log];
  await stranger.parts.take(listed.signed(), pushed.signed());
  // The stranger takes the keeper to have subscribed to both, and so tells of their changes.
  const session = wire.text.match(/"session":"([^"]*)"/)![1]!;
  const logs = [listed, pushed].map(({ aid }) => ({ aid, digest: Buffer.alloc(32) }));
  expect((await wire.out.feed!({ type: 'subscribe', value: { session, logs } })).type).toBe('changes');
  await stranger.parts.take(listed.interact().signed(), pushed.rotate().signed());
  await until('the push', () => wire.text.includes('"push"'));
  await keeper.peer.sync.round();
  expect([wire.text.includes('"isVouched":true'), keeper.summary(listed.aid), keeper.summary(pushed.aid)]).toEqual([
    true,
    undefined,
    undefined,
  ]);
});

test.for([
  ['two witnesses that found each other', {}, true],
  ['a --watch all node and its witness', { KELD_ROLE: 'watcher', KELD_WATCH: 'all' }, false],
] as const)('%s list only the leaves that differ, and the rest is confirmed', async ([, settings, isFound]) => {
  const [node, witness] = [await start(settings), await start()];
  const witnesses = isFound ? [node.aid, witness.aid] : [witness.aid];
  const logs = Array.from({ length: 150 }, () => Log.incept({ witnesses }));
  await witness.parts.take(...logs.map((log) => log.signed()));
  await meet(node, witness, isFound);
  await witness.peer.sync.round();
  node.disconnect(witness);
  // Receipts of the first meeting that are still queued would be pushed in the second.
  node.peer.outbox.stop();

  const [changed, lacked] = logs as [Log, Log];
  const onlyHere = lacked.interact();
  await witness.parts.take(changed.rotate().signed());
  await node.parts.take(onlyHere.signed());
  witness.parts.admission.mayAdmit = witness.parts.admission.isKept = (aid) => aid !== lacked.aid;
  const wire = await meet(node, witness, isFound);
  expect(node.summary(changed.aid)!.sn).toBe(1);
  expect(logs.filter(({ aid }) => wire.text.includes(aid)).length).toBeLessThan(6);
  expect(logs.filter(({ aid }) => !provedEven(node, witness, aid))).toEqual([lacked]);
});
