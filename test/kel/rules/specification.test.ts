// Rules of docs/rules.md that no scenario elsewhere covers.
import { expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { Log } from '../../support/controller.js';
import { keys, witnessKey } from '../../support/keys.js';
import { MemoryWitness } from '../../support/memory-witness.js';
import { verified } from '../../support/verdicts.js';

const plain = Log.incept();
const dip = Log.incept({ delegator: plain });
const approved = plain.approve(dip);
const codesOf = (event: Log) => verified(event.stream()).codes;

test('fields out of order are refused, and so is a missing one', () => {
  const body = plain.interact().raw.toString();
  const reordered = body.replace(/("s":"1"),("p":"[^"]+")/, '$2,$1');
  const renamed = body.replace('"a":', '"x":');
  for (const text of [reordered, renamed])
    expect(verified(plain.signed(), text).codes).toEqual(['rejected:wrong-fields']);
});

test('a signed event whose SAID is not its digest is refused', () => {
  const event = plain.interact();
  const raw = Buffer.from(event.raw.toString().replace(event.said, plain.said));
  const controller = [{ ...plain.keys[0]!.sign(raw), index: 0, priorIndex: 0 }];
  expect(verified(plain.signed(), withAttachments(raw, { controller })).codes).toEqual(['rejected:wrong-said']);
});

test('an inception is at zero, and an event that skips a number is not accepted', () => {
  expect(codesOf(Log.incept({ fields: { s: '1' } }))).toEqual(['rejected:malformed-field']);
  expect(codesOf(plain.interact({ fields: { s: '2' } }))).toEqual(['pending:awaiting-prior']);
});

test('a witness threshold must fit its list, in which no witness is twice', () => {
  const witness = witnessKey();
  for (const options of [
    { fields: { bt: '1' } },
    { witnesses: [witness], fields: { bt: '2' } },
    { witnesses: [witness, witness] },
  ])
    expect(codesOf(Log.incept(options))).toEqual(['rejected:bad-witnesses']);
});

test('an event with no controller signature is dropped, not escrowed', () => {
  const node = new MemoryWitness();
  const outcomes = node.submitAll(plain.raw, plain.interact().raw);
  expect(outcomes).toMatchObject(Array(2).fill({ verdict: 'rejected', code: 'unsigned' }));
  expect(node.escrow.size).toBe(0);
});

test('a witness signs only once the signing threshold is met', () => {
  const node = new MemoryWitness();
  const icp = Log.incept({ keys: keys(2), witnesses: [node.aid] });
  expect(node.submit(icp.signed(icp.keys.slice(0, 1))).outcome).toMatchObject({ code: 'awaiting-signatures' });
  expect(node.signed).toEqual([]);
  node.submit(icp.signed(icp.keys.slice(1)));
  expect(node.signed).toEqual([icp.raw]);
});

test('a rotation that meets the prior next threshold still needs its own', () => {
  const rot = plain.rotate({ keys: [...plain.next, ...keys(1)] });
  expect(verified(plain.signed(), rot.signed(plain.next)).codes).toEqual(['pending:awaiting-signatures']);
  expect(verified(rot.stream()).tip(rot)).toBe(rot.said);
});

test('a delegate that rotates with rot is refused', () => {
  const rot = dip.rotate({ fields: { t: 'rot' } });
  expect(verified(approved.stream(), rot.stream()).codes).toEqual(['rejected:wrong-rotation-type']);
});

test('of two delegated rotations sealed in one event, the later seal wins in either order', () => {
  const [first, second] = [dip.rotate(), dip.rotate()];
  const before = [approved.approve(first, second).stream(), dip.signed()];
  expect(verified(...before, first.signed(), second.signed()).tip(dip)).toBe(second.said);
  expect(verified(...before, second.signed(), first.signed()).tip(dip)).toBe(second.said);
});

test("a delegated rotation supersedes one whose anchor the delegator's recovery replaced", () => {
  const [first, second] = [dip.rotate(), dip.rotate()];
  const recovery = approved.rotate({ seals: [second.seal] });
  const result = verified(approved.approve(first).stream(), first.stream(), recovery.signed(), second.signed());
  expect(result.state(dip)).toMatchObject({ status: 'verified', verified: { d: second.said } });
});

test('only the latest delegated rotation can be superseded', () => {
  const [first, late] = [dip.rotate(), dip.rotate()];
  const next = first.rotate();
  const result = verified(approved.approve(first, next, late).stream(), next.stream(), late.signed());
  expect([result.codes, result.tip(dip)]).toEqual([['duplicitous:duplicity'], next.said]);
});
