import { expect, test, vi } from 'vitest';
import { Log } from '../support/controller.js';
import { keys } from '../support/keys.js';
import { MemoryWitness } from '../support/memory-witness.js';

function smallWitness(bytes = 1_000_000) {
  const tier = { count: 10, bytes, ageMs: 1000 };
  const node = new MemoryWitness({ signed: tier, claimed: tier, stranger: tier });
  const newLog = () => {
    const icp = Log.incept({ witnesses: [node.aid] });
    node.submit(icp.signed());
    return icp;
  };
  return { node, newLog };
}

const early = (log: Log, options = {}) => log.interact().interact(options);

test('escrow is capped by count', () => {
  const { node } = smallWitness();
  const tickets = Array.from({ length: 15 }, () => node.submit(early(Log.incept()).signed()));
  expect([node.escrow.size, node.escrow.dropped]).toEqual([10, 5]);
  expect(tickets.map(({ outcome }) => outcome.verdict).join()).toBe(
    [...Array(5).fill('rejected'), ...Array(10).fill('pending')].join(),
  );
});

test('escrow is capped by bytes', () => {
  const { node } = smallWitness(10_000);
  for (let count = 0; count < 8; count++) node.submit(early(Log.incept(), { seals: ['x'.repeat(4000)] }).signed());
  expect(node.escrow.size).toBe(2);
});

test('escrow is capped by age', () => {
  const { node, newLog } = smallWitness();
  const [stale, fresh] = [early(newLog()), early(newLog())];
  node.submit(stale.signed());
  node.time = 600;
  node.submit(fresh.signed());
  node.time = 1001;
  node.submitAll(stale.prior!.signed(), fresh.prior!.signed());
  expect([node.hasReceipted(stale), node.hasReceipted(fresh), node.escrow.size]).toEqual([false, true, 0]);
});

test('no flood pushes out what an accepted AID has signed: not strangers, forgers of its name, or a busy neighbour', () => {
  const { node, newLog } = smallWitness();
  const [quiet, busy] = [newLog(), newLog()];
  const waiting = early(quiet);
  node.submit(waiting.signed());
  for (let count = 0; count < 30; count++) {
    node.submitAll(early(Log.incept()).signed(), early(quiet, { keys: keys(1) }).signed(), early(busy).signed());
  }
  expect(node.escrow.size).toBe(30);
  node.submit(waiting.prior!.signed());
  expect(node.hasReceipted(waiting)).toBe(true);
});

test('junk that names future keys of a log is not woken by each of its events', () => {
  const { node, newLog } = smallWitness();
  const icp = newLog();
  node.submit(icp.interact().rotate().reply('/end/role/add', { cid: icp.aid, role: 'mailbox', eid: icp.aid }));
  const park = vi.spyOn(node.escrow, 'park');
  node.submit(icp.interact().signed());
  expect([node.escrow.size, park.mock.calls]).toEqual([1, []]);
});

test('a forged copy that waits beside the real one does not spoil it', () => {
  const { node, newLog } = smallWitness();
  const event = early(newLog());
  const outcomes = node.submitAll(event.signed(keys(1)), event.signed(), event.signed(), event.prior!.signed());
  expect(outcomes.map(({ verdict }) => verdict)).toEqual(['rejected', 'accepted', 'duplicate', 'accepted']);
});
