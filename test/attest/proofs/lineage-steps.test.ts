import { blake3 } from '@noble/hashes/blake3.js';
import { Bool, Field } from 'o1js';
import { describe, expect, test } from 'vitest';
import { halvesOf, lastStepOf } from '../../../src/attest/formats/lineage.js';
import { textOf } from '../../../src/attest/lineage/gadgets/text.js';
import { START, State } from '../../../src/attest/lineage/state.js';
import { type PlannedEvent, type Step, stepsOf } from '../../../src/attest/lineage/steps.js';
import { encodePrimitive } from '../../../src/kel/cesr/primitives.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKeys } from '../../support/keys.js';
import { allStepsOf, planOf } from '../lineage/plans.js';
import { take, takeAll } from '../lineage/steps.js';

const latestOf = ({ log }: State) => log.latest.map((half) => half.toBigInt());

/** An event with its bytes changed, and then with the size and the SAID that those bytes should have. */
function rewritten(event: PlannedEvent, change: (text: string) => string, sizeOffBy = 0): PlannedEvent {
  const blank = change(Buffer.from(event.raw, 'base64').toString('latin1')).replaceAll(event.said, '#'.repeat(44));
  const sized = blank.replace(/[\da-f]{6}_/, `${(blank.length + sizeOffBy).toString(16).padStart(6, '0')}_`);
  const said = encodePrimitive('E', blake3(Buffer.from(sized, 'latin1')));
  const raw = Buffer.from(sized.replaceAll('#'.repeat(44), said), 'latin1').toString('base64');
  return { ...event, said, aid: event.sn === 0 ? said : event.aid, raw };
}

const signedBy = (event: PlannedEvent, key: Pick<Key, 'sign'>, index = 0, priorIndex?: number) => ({
  index,
  priorIndex,
  signature: Buffer.from(key.sign(Buffer.from(event.raw, 'base64')).raw).toString('base64'),
});

const readsOf = (event: PlannedEvent) => stepsOf({ ...event, signings: [] });

describe('an honest prover', () => {
  test('reaches the claim of a log with witnesses, several keys, and anchors that look like fields', () => {
    const [kept, ...cuts] = witnessKeys(3);
    const next = keys(3);
    const tip = Log.incept({ witnesses: [kept!, ...cuts], next, fields: { nt: '2', c: ['DND'] } })
      .interact({ seals: [{ k: [new Key().text], note: 'é"],"k":["\\' }] })
      .rotate({ keys: [next[2]!, new Key(), next[0]!], cuts, adds: witnessKeys(1), fields: { kt: '1' } });
    const state = takeAll(allStepsOf(tip));
    const output = State.toFields(state).map(String);
    const claim = { aid: tip.aid, sn: '2', establishmentEvent: tip.said, carried: output.slice(6) };
    expect(lastStepOf(claim as never).output).toEqual(output);
  });

  test('proves an AID that is a key, and the most witnesses that fit an event', () => {
    for (const log of [Log.incept({ basic: true }), Log.incept({ witnesses: witnessKeys(37) })])
      expect(takeAll(allStepsOf(log)).isProved).toEqual(Bool(true));
  });

  // Each is at an edge of a block or a part of Blake3, or of SHA-512 with its padding.
  test.each([448, 512, 513, 559, 560, 1024, 1025, 2048])('proves an inception of %i bytes', (size) => {
    const short = Log.incept({ seals: [''] }).raw.length;
    const log = Log.incept({ seals: ['x'.repeat(size - short)] });
    const state = takeAll(allStepsOf(log));
    expect([log.raw.length, state.isProved, latestOf(state)]).toEqual([size, Bool(true), halvesOf(log.said)]);
  });
});

describe('a dishonest prover', () => {
  const thief = new Key();
  const inception = Log.incept({ next: keys(2) });
  const rotation = inception.rotate({ seals: [{ k: [thief.text] }], fields: { kt: '1' } });
  const [first, second] = planOf(rotation) as [PlannedEvent, PlannedEvent];
  const incepted = takeAll(stepsOf(first));
  const steps = stepsOf(second);
  const reads = steps.filter(({ type }) => type === 'read').length;
  const read = takeAll(steps.slice(0, reads), incepted);
  const hash = steps[reads]!;
  const reading = (event: PlannedEvent) => () => takeAll(readsOf(event), incepted);
  const withTerms = (event: PlannedEvent, terms: object) => ({ ...event, terms: { ...event.terms!, ...terms } });
  const stolen = { keys: [thief.text] };
  const NOT_ITS_HEAD = /its head|not Base64/;

  test('cannot take the keys from an anchor', () => {
    expect(reading(withTerms(second, stolen))).toThrow(NOT_ITS_HEAD);
  });

  test.each<[string, (text: string) => string, RegExp]>([
    ['a second "k" after the anchors', (text) => text.replace(/}$/, `,"k":["${thief.text}"]}`), /close before the end/],
    ['a repeated label before them', (text) => text.replace('"nt"', `"k":["${thief.text}"],"nt"`), NOT_ITS_HEAD],
    ['a bracket hidden in a string', (text) => text.replace(/]}$/, `,"[\\\\"],"k":["x"]}`), /close before the end/],
    ['anchors that are left open', (text) => text.replace(/]}$/, ',[]}'), /one list of anchors/],
    ['a string that is left open', (text) => text.replace(/]}$/, ',"]}'), /one list of anchors/],
    ['bytes after its end', (text) => `${text}x`, /close/],
    ['white space', (text) => text.replace(',"kt"', ', "kt"'), NOT_ITS_HEAD],
    ['another number', (text) => text.replace('"s":"1"', '"s":"2"'), NOT_ITS_HEAD],
    ['another prior event', (text) => text.replace(/"p":"E.{43}/, `"p":"${'E'.padEnd(44, 'A')}`), NOT_ITS_HEAD],
    ['a delegated type', (text) => text.replace('"rot"', '"drt"'), NOT_ITS_HEAD],
  ])('cannot read an event with %s', (_name, change, refusal) => {
    expect(reading(rewritten(second, change))).toThrow(refusal);
  });

  test('can read that same event when only an anchor is changed, so the cases above fail for their own reasons', () => {
    const event = rewritten(second, (text) => text.replace(/]}$/, ',"]"]}'));
    expect(latestOf(reading(event)())).toEqual(halvesOf(event.said));
  });

  test('cannot hide a quote in a key', () => {
    const key = `${thief.text.slice(0, 30)}","${thief.text.slice(0, 11)}`;
    const event = withTerms(
      rewritten(second, (text) => text.replace(second.terms!.keys[1]!, key)),
      { keys: [second.terms!.keys[0], key] },
    );
    expect(reading(event)).toThrow(/not Base64/);
    const unchecked = ({ bytes }: any) => bytes.forEach((each: any) => (each.isValue = Bool(false)));
    expect(() => take(incepted, readsOf(event)[0]!, unchecked)).toThrow(/its head/);
  });

  test('cannot use a wrong length or a wrong SAID', () => {
    expect(reading(rewritten(second, (text) => text, -1))).toThrow(NOT_ITS_HEAD);
    const shorter = ({ head }: any) => (head.size = head.size.sub(1));
    expect(() => readsOf(first).reduce((state, step) => take(state, step, shorter), START)).toThrow(/its head|close/);
    const raw = Buffer.from(second.raw, 'base64').toString().replace(thief.text, new Key().text);
    expect(reading({ ...second, raw: Buffer.from(raw).toString('base64') })).toThrow(/SAID is not the digest/);
  });

  test('cannot use a byte that is out of range', () => {
    const overflow = ({ bytes }: any) => (bytes[10].byte = Field(256 + 49));
    expect(() => take(START, readsOf(first)[1]!, overflow)).toThrow(/not Base64/);
  });

  test.each<[string, object, RegExp]>([
    ['a threshold of zero', { threshold: 0 }, /threshold cannot be met/],
    ['a threshold above its keys', { threshold: 3 }, /threshold cannot be met/],
    ['next digests with no threshold', { nextThreshold: 0 }, /next threshold cannot be met/],
    ['a key of another kind', { keys: ['C'.padEnd(44, 'A')] }, /does not have the code/],
    ['a key with pad bits set', { keys: ['DZ'.padEnd(44, 'A')] }, /does not have the code/],
  ])('cannot claim %s', (_name, terms, refusal) => {
    expect(reading(withTerms(second, terms))).toThrow(refusal);
  });

  test('cannot start from a rotation or an interaction, nor give an inception the AID of another', () => {
    expect(() => takeAll(readsOf(second))).toThrow(/AID is not that of its inception|too many/);
    expect(() => takeAll(readsOf({ ...second, aid: second.said }))).toThrow(NOT_ITS_HEAD);
    expect(() => takeAll(readsOf({ ...first, terms: undefined }))).toThrow(/starts with an inception/);
    for (const aid of [thief.text, second.said])
      expect(() => takeAll(readsOf({ ...first, aid }))).toThrow(/AID is not that of its inception/);
    expect(reading({ ...second, aid: second.said })).toThrow(/of another AID/);
  });

  test('cannot go on from an abandoned log, nor interact with one that forbids it', () => {
    const after = (log: Log, next: Log) => {
      const event = { ...second, aid: log.aid, said: next.said, raw: next.raw.toString('base64'), terms: undefined };
      return () => takeAll([...allStepsOf(log), ...readsOf(event)]);
    };
    const [abandoned, strict] = [Log.incept({ next: [] }), Log.incept({ fields: { c: ['DND', 'EO'] } })];
    expect(after(abandoned, abandoned.interact())).toThrow(/no next keys/);
    expect(after(strict, strict.interact())).toThrow(/forbids interactions/);
  });

  test('cannot skip a step, or stop early', () => {
    const hashed = takeAll(
      steps.slice(
        reads,
        steps.findIndex(({ type }) => type === 'curve'),
      ),
      read,
    );
    const counted = take(
      hashed,
      steps.find(({ type }) => type === 'curve')!,
    );
    expect([read, hashed, counted, START].map(({ isProved }) => isProved.toBoolean())).not.toContain(true);
    for (const owing of [read, hashed, counted]) expect(() => take(owing, steps[0]!)).toThrow(/still needs signatures/);
    expect(() => take(read, steps.at(-1)!)).toThrow(/no message has been hashed/);
    expect(() => take(hashed, hash)).toThrow(/waiting to be checked/);
    expect(() => take(incepted, hash)).toThrow(/no event needs a signature/);
    expect(() => take(hashed, steps.at(-1)!)).toThrow(/for another signer/);
    expect(() => take(counted, hash)).toThrow(/counted twice/);
  });

  test('cannot change events or signers between the parts of one', () => {
    const long = (text: string) => planOf(inception.rotate({ seals: [text.repeat(300)] }))[1]!;
    const [one, other] = [long('a'), long('b')];
    const [readFirst, readSecond, hashFirst, hashSecond] = stepsOf(one) as [Step, Step, Step, Step];
    const half = take(incepted, readFirst);
    expect(() => take(half, stepsOf(other)[1]!)).toThrow(/of another event/);
    const hashing = takeAll([readSecond, hashFirst], half);
    expect(() => take(hashing, { ...hashSecond, signing: one.signings[1] } as Step)).toThrow(/of another signature/);
    const { raw } = other;
    expect(() => take(hashing, { ...hashSecond, event: { ...one, raw } } as Step)).toThrow(
      /not the event that was read/,
    );
  });

  const signing = (event: PlannedEvent, ...signings: PlannedEvent['signings']) =>
    stepsOf({ ...event, signings }).filter(({ type }) => type !== 'read');

  test('cannot count a key twice, by its place among the keys or among the digests', () => {
    const key = rotation.keys[0]!;
    expect(() => takeAll(signing(second, signedBy(second, key, 0, 0), signedBy(second, key, 0, 1)), read)).toThrow(
      /twice/,
    );
    const listedTwice = withTerms(
      rewritten(second, (text) => text.replace(second.terms!.keys[1]!, key.text)),
      { keys: [key.text, key.text] },
    );
    const twice = (priorIndex: number) => () =>
      takeAll(
        stepsOf({
          ...listedTwice,
          signings: [signedBy(listedTwice, key, 0, 0), signedBy(listedTwice, key, 1, priorIndex)],
        }),
        incepted,
      );
    expect(twice(0)).toThrow(/counted twice/);
    expect(twice(1)).toThrow(/not the one committed to/);
  });

  test('cannot rotate to keys that were not committed to, or sign with another key', () => {
    const event = withTerms(
      rewritten(second, (text) => text.replace(/"k":\[.*?]/, `"k":["${thief.text}"]`)),
      stolen,
    );
    const owing = reading(event)();
    expect(takeAll(signing(event, signedBy(event, thief)), owing).isProved).toEqual(Bool(false));
    expect(() => takeAll(signing(event, signedBy(event, thief, 0, 0)), owing)).toThrow(/not the one committed to/);
    const ownDigest = ({ priorDigests }: any) =>
      (priorDigests.slots[0] = textOf(encodePrimitive('E', blake3(Buffer.from(thief.text)))));
    expect(() => take(owing, signing(event, signedBy(event, thief, 0, 0))[0]!, ownDigest)).toThrow(
      /not those committed to/,
    );
    expect(() => takeAll(signing(second, signedBy(second, thief)), read)).toThrow(/does not verify/);
    expect(() => takeAll(signing(withTerms(second, stolen), signedBy(second, thief)), read)).toThrow(
      /not those of the event/,
    );
    expect(() => takeAll(signing(second, signedBy(second, thief, 2)), read)).toThrow(/no such place/);
  });
});
