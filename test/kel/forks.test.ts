import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/kel/limits.js';
import { duplicityProofs } from '../../src/kel/views/proofs.js';
import { Log } from '../support/controller.js';
import { keys, witnessKey } from '../support/keys.js';
import { MemoryWitness } from '../support/memory-witness.js';
import { verified } from '../support/verdicts.js';

const witness = witnessKey();
const plain = Log.incept();
const witnessed = Log.incept({ witnesses: [witness] });

describe('duplicity', () => {
  test('under the current keys changes the status, and the first seen stands', () => {
    const [first, second] = [plain.interact(), plain.interact()];
    const result = verified(first.stream(), second.signed());
    expect(result.problems).toMatchObject([{ verdict: 'duplicitous', held: first.said }]);
    expect(result.state(plain)).toMatchObject({ status: 'duplicitous', verified: { d: first.said } });
  });

  test('by retired keys is proved, but changes no status', () => {
    const tip = witnessed.interact().rotate();
    const result = verified(tip.stream(), witnessed.interact().signed());
    expect([result.codes, result.state(tip).status]).toEqual([['duplicitous:duplicity'], 'verified']);
  });

  test('by retired keys does change it if a witness signed both branches', () => {
    const rival = witnessed.interact();
    expect(
      verified(witnessed.interact().rotate().stream(), rival.signed(), rival.receipt(witness)).state(rival).status,
    ).toBe('duplicitous');
  });

  test('by retired keys gains nothing from witnesses that the thief appoints', () => {
    const stolen = witnessed.rotate({ cuts: [witness], adds: [witnessKey()] });
    const result = verified(witnessed.rotate().rotate().stream(), stolen.witnessed());
    expect([result.codes, result.state(stolen).status]).toEqual([['duplicitous:duplicity'], 'verified']);
  });

  test('is kept up to a limit, which a graver fork still passes', () => {
    const tip = plain.interact().rotate().interact();
    const node = new MemoryWitness();
    node.submitAll(...tip.history.map((event) => event.signed()));
    const outcomes = node.submitAll(...Array.from({ length: LIMITS.forks + 5 }, () => plain.interact().signed()));
    expect(new Set(outcomes.map(({ verdict }) => verdict))).toEqual(new Set(['duplicitous']));
    expect([duplicityProofs(node.ledger, tip.aid).length, node.state(tip).status]).toEqual([LIMITS.forks, 'verified']);
    node.submit(tip.prior!.interact().signed());
    expect([duplicityProofs(node.ledger, tip.aid).length, node.state(tip).status]).toEqual([
      LIMITS.forks + 1,
      'duplicitous',
    ]);
  });

  test('has a proof that stands alone, after any recovery of the log or its delegator', () => {
    const delegate = Log.incept({ delegator: plain, witnesses: [witness] });
    const held = delegate.interact();
    const [closing, late] = [held.rotate(), delegate.rotate()];
    const approvals = plain.approve(delegate).approve(closing, late);
    const node = new MemoryWitness();
    node.submitAll(
      ...[...approvals.history, ...closing.history, late].map((event) => event.witnessed()),
      plain.rotate().signed(),
    );

    const [proof, ...others] = duplicityProofs(node.ledger, delegate.aid);
    expect([proof, others]).toMatchObject([{ sn: '1', saids: [held.said, late.said], witnesses: [witness.text] }, []]);
    expect(verified(...proof!.stream).problems).toMatchObject([{ verdict: 'duplicitous', aid: delegate.aid, sn: '1' }]);
  });
});

describe('a position that is only pending', () => {
  test('goes to a rival that is fully verified, in either order', () => {
    const [bare, full] = [witnessed.interact(), witnessed.interact()];
    const next = full.interact();
    for (const order of [
      [bare.signed(), full.signed(), next.witnessed(), full.receipt(witness)],
      [full.witnessed(), next.witnessed(), bare.signed()],
    ]) {
      const result = verified(witnessed.stream(), ...order);
      expect(result.state(full)).toMatchObject({
        status: 'duplicitous',
        verified: { d: next.said },
        head: { d: next.said },
      });
      expect(result.problems).toMatchObject([{ verdict: 'duplicitous', held: full.said }]);
    }
  });

  test('is not held by a rotation without receipts against a verified interaction', () => {
    const [rot, ixn] = [witnessed.rotate(), witnessed.interact()];
    for (const order of [
      [rot.signed(), ixn.witnessed()],
      [ixn.witnessed(), rot.signed()],
    ]) {
      const result = verified(witnessed.stream(), ...order);
      expect([result.codes, result.state(ixn).head.d]).toEqual([['pending:awaiting-receipts'], ixn.said]);
      expect(verified(witnessed.stream(), ...order, rot.receipt(witness)).tip(rot)).toBe(rot.said);
    }
  });
});

test('a recovery that lost its position while it was pending takes it back with what follows it', () => {
  const [rot, ixn] = [witnessed.rotate(), witnessed.interact()];
  const after = rot.interact();
  expect(
    verified(witnessed.stream(), rot.signed(), ixn.witnessed(), after.witnessed(), rot.receipt(witness)).tip(rot),
  ).toBe(after.said);
});

describe('recovery', () => {
  const stolen = plain.interact();
  const recovery = plain.rotate();

  test('supersedes interactions, which keep their verdict, and clears their fork', () => {
    const after = recovery.interact();
    const result = verified(stolen.interact().stream(), plain.interact().signed(), recovery.signed(), after.signed());
    expect(result).toMatchObject({ codes: ['duplicitous:duplicity'], counts: { accepted: 5 } });
    expect(result.state(plain)).toMatchObject({ status: 'verified', verified: { d: after.said, s: '2', f: '4' } });
  });

  test('makes what it supersedes unwelcome later', () => {
    const result = verified(recovery.stream(), stolen.signed(), stolen.interact().signed());
    expect([result.codes, result.state(plain).status]).toEqual([
      ['rejected:superseded', 'rejected:superseded'],
      'verified',
    ]);
  });

  test('cannot reach behind a rotation, or replace one', () => {
    expect(verified(stolen.rotate().stream(), recovery.signed()).codes).toEqual(['duplicitous:duplicity']);
    expect(verified(plain.rotate().stream(), recovery.signed()).codes).toEqual(['duplicitous:duplicity']);
  });
});

describe('delegation', () => {
  const dip = Log.incept({ delegator: plain });
  const approved = plain.approve(dip);

  test('reaches any depth, from the bottom up', () => {
    let tip = plain;
    const messages = [plain.signed()];
    for (let depth = 0; depth < 1500; depth++) {
      const child = Log.incept({ delegator: tip });
      messages.push(tip.approve(child).signed(), child.signed());
      tip = child;
    }
    const result = verified(...messages.reverse());
    expect([result.codes, result.tip(tip)]).toEqual([[], tip.said]);
  });

  test('falls back, down the whole chain, when a recovery supersedes an anchor; a new anchor restores it', () => {
    const drt = dip.rotate();
    const grandchild = Log.incept({ delegator: dip });
    const before = [approved.approve(drt).stream(), drt.approve(grandchild).stream(), grandchild.signed()];
    expect(verified(...before).tip(grandchild)).toBe(grandchild.said);

    const recovery = approved.rotate();
    const fallen = verified(...before, recovery.signed());
    expect(fallen.state(dip)).toMatchObject({
      status: 'awaiting-delegator',
      verified: { d: dip.said },
      head: { s: '2' },
    });
    expect(fallen.state(grandchild)).toMatchObject({ status: 'awaiting-delegator', verified: null });

    const restored = verified(...before, recovery.signed(), recovery.approve(drt).signed());
    expect([restored.codes, restored.tip(grandchild)]).toEqual([[], grandchild.said]);
  });

  test('stands if the recovery anchors the same event', () => {
    const result = verified(approved.stream(), dip.signed(), plain.rotate({ seals: [dip.seal] }).signed());
    expect([result.codes, result.tip(dip)]).toEqual([[], dip.said]);
  });

  test('lets an anchored rotation pass one that has no anchor, with no duplicity', () => {
    const [stolen, own] = [dip.rotate({ next: keys(1) }), dip.rotate()];
    const result = verified(dip.signed(), stolen.signed(), own.signed(), approved.approve(own).stream());
    expect(result.state(dip)).toMatchObject({ status: 'verified', verified: { d: own.said } });
    expect(result.codes).toEqual(['pending:awaiting-delegator']);
  });

  test('follows a recovery two levels up (rule C)', () => {
    const child = Log.incept({ delegator: dip });
    const middle = dip.approve(child);
    const [first, second] = [child.rotate(), child.rotate()];
    const [firstAnchor, secondAnchor] = [
      middle.rotate({ seals: [first.seal] }),
      middle.rotate({ seals: [second.seal] }),
    ];
    const root = approved.approve(firstAnchor).approve(secondAnchor);
    const result = verified(
      root.stream(),
      firstAnchor.stream(),
      first.stream(),
      secondAnchor.signed(),
      second.signed(),
    );
    expect([result.codes, result.tip(child)]).toEqual([[], second.said]);
  });

  test('by a delegator with DND is refused, whichever log comes first', () => {
    const delegator = Log.incept({ fields: { c: ['DND'] } });
    const delegate = Log.incept({ delegator });
    const streams = [delegator.approve(delegate).stream(), delegate.signed()];
    for (const order of [streams, streams.toReversed()]) {
      const result = verified(...order);
      expect([result.codes, result.tip(delegate)]).toEqual([['rejected:delegation-forbidden'], undefined]);
    }
  });
});
