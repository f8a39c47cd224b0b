import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { witnessKey } from '../support/keys.js';
import { MemoryWitness } from '../support/memory-witness.js';

const other = witnessKey();

test('a witness signs before the other receipts and the anchor exist, and tracks its head apart', () => {
  const node = new MemoryWitness();
  const delegator = Log.incept();
  const dip = Log.incept({ delegator, witnesses: [node.aid, other] });
  const ixn = dip.interact();
  node.submitAll(dip.signed(), ixn.signed());
  expect(node.state(dip)).toMatchObject({
    status: 'awaiting-receipts',
    verified: null,
    head: { s: '1' },
    receipts: [node.aid],
  });
  node.submitAll(dip.receipt(other), ixn.receipt(other));
  expect(node.state(dip).status).toBe('awaiting-delegator');
  node.submitAll(delegator.signed(), delegator.approve(dip).signed());
  expect(node.state(dip)).toMatchObject({ status: 'verified', verified: { s: '1' } });
});

test('what it has signed keeps its position against a rival that the others verified', () => {
  const node = new MemoryWitness();
  const third = witnessKey();
  const icp = Log.incept({ witnesses: [node.aid, other, third], fields: { bt: '2' } });
  const [first, rival] = [icp.interact(), icp.interact()];
  const outcomes = node.submitAll(icp.witnessed(), first.signed(), rival.witnessed(), rival.interact().witnessed());
  expect(outcomes.map(({ verdict }) => verdict)).toEqual(['accepted', 'pending', 'duplicitous', 'rejected']);
  expect(node.state(icp)).toMatchObject({ status: 'duplicitous', head: { d: first.said }, verified: { s: '0' } });
  expect(node.signed).toEqual([icp.raw, first.raw]);
});

test('it signs a recovery at once, and nothing more on the branch that is superseded', () => {
  const node = new MemoryWitness();
  const icp = Log.incept({ witnesses: [node.aid, other] });
  const [stolen, recovery] = [icp.interact(), icp.rotate()];
  const after = recovery.interact();
  node.submitAll(icp.witnessed(), stolen.witnessed(), recovery.signed(), stolen.interact().witnessed(), after.signed());
  expect(node.signed).toEqual([icp.raw, stolen.raw, recovery.raw, after.raw]);
  expect(node.state(icp)).toMatchObject({
    status: 'awaiting-receipts',
    head: { d: after.said },
    verified: { d: stolen.said },
  });
  node.submitAll(after.receipt(other), recovery.receipt(other));
  expect(node.state(icp)).toMatchObject({ status: 'verified', verified: { d: after.said } });
});

test('it signs a second delegated rotation only when the delegator has ruled for it', () => {
  const node = new MemoryWitness();
  const delegator = Log.incept();
  const dip = Log.incept({ delegator, witnesses: [node.aid] });
  const [first, second] = [dip.rotate(), dip.rotate()];
  const approvals = delegator.approve(dip).approve(first);
  node.submitAll(...approvals.history.map((event) => event.signed()), dip.signed(), first.signed());
  expect(node.submit(second.signed()).outcome).toMatchObject({ verdict: 'pending', held: first.said });
  expect(node.hasReceipted(second)).toBe(false);
  node.submit(approvals.approve(second).signed());
  expect([node.hasReceipted(second), node.state(dip).verified!.d]).toEqual([true, second.said]);
});

test('it never walks a superseded branch again, where it could sign the rival of an event that it signed', () => {
  const node = new MemoryWitness();
  const delegator = Log.incept();
  const dip = Log.incept({ delegator, witnesses: [node.aid] });
  const [first, second] = [dip.rotate(), dip.rotate()];
  const parent = first.interact();
  const [signed, rival] = [parent.interact(), parent.interact()];
  const approvals = delegator.approve(dip).approve(first);
  const withdrawal = approvals.rotate();
  const order = [
    ...approvals.history,
    ...signed.history,
    approvals.approve(second),
    second,
    rival,
    withdrawal.approve(parent),
    withdrawal,
    rival,
  ];
  node.submitAll(...order.map((event) => event.signed()));
  expect(node.signed).toEqual([dip, first, parent, signed, second].map(({ raw }) => raw));
  expect(node.state(dip).head.d).toBe(second.said);
});

test('once added, it signs from that rotation on, and only when the history has its receipts', () => {
  const node = new MemoryWitness();
  const before = Log.incept({ witnesses: [other] }).interact();
  const added = before.rotate({ adds: [node.aid] });
  const cut = added.interact().rotate({ cuts: [node.aid] });
  node.submitAll(before.prior!.witnessed(), before.signed(), added.signed(), cut.prior!.signed());
  expect(node.signed).toEqual([]);
  node.submitAll(before.receipt(other), cut.witnessed(), cut.interact().witnessed());
  expect(node.signed).toEqual([added.raw, cut.prior!.raw]);
});

test('whatever it is sent, all that it signs is one log and its lawful recoveries', () => {
  const step = fc.record({ parent: fc.nat(), rotates: fc.boolean(), receipted: fc.boolean(), order: fc.nat() });
  fc.assert(
    fc.property(fc.array(step, { minLength: 6, maxLength: 20 }), (steps) => {
      const node = new MemoryWitness();
      const events = [Log.incept({ witnesses: [node.aid, other], fields: { bt: '1' } })];
      const messages = steps.map(({ parent, rotates, receipted, order }) => {
        const prior = events[parent % events.length]!;
        const event = rotates ? prior.rotate({ fields: { bt: '1' } }) : prior.interact();
        events.push(event);
        return { order, bytes: receipted ? event.witnessed() : event.signed() };
      });
      node.submitAll(events[0]!.signed(), ...messages.sort((a, b) => a.order - b.order).map(({ bytes }) => bytes));

      // The rule, stated naively: each signature extends the signed log, or is a rotation over interactions alone.
      let trunk: Log[] = [];
      for (const event of node.signed.map((raw) => events.find((each) => each.raw.equals(raw))!)) {
        expect(event.prior).toBe(trunk[event.sn - 1]);
        const replaced = trunk.slice(event.sn);
        expect(replaced.length === 0 || (event.establishes && replaced.every((each) => !each.establishes))).toBe(true);
        trunk = event.history;
      }
      expect(node.state(events[0]!).head.d).toBe(trunk.at(-1)!.said);
    }),
    { seed: 4, numRuns: 200 },
  );
});
