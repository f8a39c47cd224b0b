import { expect, test } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { project } from '../../../src/kel/ledger/project.js';
import { memoryTables } from '../../../src/kel/ledger/tables.js';
import { ESCROW_LIMITS } from '../../../src/kel/limits.js';
import type { Witness } from '../../../src/kel/rules/witnessing.js';
import { Escrow } from '../../../src/kel/validator/escrow.js';
import { Validator } from '../../../src/kel/validator/validator.js';
import { Log } from '../../support/controller.js';
import { keys, witnessKey } from '../../support/keys.js';
import { type Random, seeded } from '../../support/random.js';

const [self, other] = [witnessKey(), witnessKey()];

/** Up to three logs, each the delegator of the next, that fork and recover at random. */
function history({ below, pick }: Random) {
  const logs: Log[][] = [];
  const depth = pick([1, 2, 2, 3]);
  const fields = pick([{ bt: '1' }, { bt: '2' }]);
  for (let level = 0; level < depth; level++) {
    const witnessed = level === depth - 1 || below(4) === 0;
    const options = witnessed ? { witnesses: [self, other], fields } : {};
    logs.push([Log.incept({ ...options, keys: keys(pick([1, 1, 1, 2])), delegator: logs.at(-1)?.[0] })]);
  }
  const events = logs.flat();
  const grow = (level: number, sealed?: Log) => {
    const log = logs[level]!;
    const prior = below(level === depth - 1 ? 2 : 4) === 0 ? pick(log.slice(-4)) : log.at(-1)!;
    const parent = below(4) === 0 ? (prior.prior ?? prior) : prior;
    const seals = sealed && [sealed.seal];
    const rotation = {
      seals,
      next: keys(pick([1, 1, 1, 2])),
      fields: parent.witnesses.length > 0 ? fields : {},
      ...(below(30) === 0 && { keys: keys(1) }),
    };
    const event = below(level === depth - 1 ? 2 : 4) === 0 ? parent.rotate(rotation) : parent.interact({ seals });
    log.push(event);
    events.push(event);
    if (level > 0 && event.establishes && below(5) > 0) grow(level - 1, event);
  };
  for (let level = depth - 1; level > 0; level--) grow(level - 1, logs[level]![0]);
  for (let steps = 3 + below(7); steps > 0; steps--) {
    const level = below(4) === 0 ? below(depth) : depth - 1;
    grow(level, logs[level + 1] && pick(logs[level + 1]!));
  }

  const disorder = pick([1, 4, 12]);
  const messages = events.flatMap((event, place) => {
    const present = event.witnesses.length > 0 ? [[], [], [other], [other], [self], [self, other]] : [[]];
    const later = event.witnesses.length > 0 ? [other, self].filter(() => below(3) === 0) : [];
    return [
      ...(event.keys.length > 1 ? [event.signed(event.keys.slice(1))] : []),
      event.witnessed(pick(present)),
      ...later.map((key) => event.receipt(key)),
      ...(below(4) === 0 ? [event.witnessed(pick(present))] : []),
    ].map((bytes, copy) => ({ bytes, event, order: place + below(disorder) + copy * below(8) }));
  });
  return messages.sort((first, second) => first.order - second.order);
}

function validatorFor(witness: Witness | undefined) {
  const tables = memoryTables();
  let entries = 0;
  return new Validator({
    tables,
    escrow: new Escrow(ESCROW_LIMITS),
    witness,
    append(entry) {
      if (entries > 600) throw new Error('The validator does not settle.');
      project(tables, entry, entries++);
    },
    isKept: () => true,
  });
}

function replay(random: Random, role: string) {
  let [admits, signs] = [true, true];
  const witness: Witness = {
    aid: self.text,
    admits: () => admits,
    sign: ({ event }) => (signs ? self.sign(event.raw) : undefined),
  };
  const validator = validatorFor(role === 'watcher' ? undefined : witness);
  const messages = history(random);
  for (const [time, { bytes }] of messages.entries()) {
    if (role === 'witness that declines') [admits, signs] = [random.below(4) > 0, random.below(2) > 0];
    validator.submit(readSigned(bytes), { origin: 'public', time });
    if (random.below(4) === 0) validator.reconsider(random.pick(messages).event, time);
  }
}

test.for(['watcher', 'witness', 'witness that declines'])('a %s settles after every message', (role) => {
  const histories = Number(process.env.HISTORIES ?? 100);
  for (let seed = 0; seed < histories; seed++) expect(() => replay(seeded(seed), role), `seed ${seed}`).not.toThrow();
});

test('a recovery that the witness declines to sign keeps the head, and is signed once the witness is willing', () => {
  const icp = Log.incept({ witnesses: [self, other], fields: { bt: '1' } });
  const [stolen, recovery] = [icp.interact(), icp.rotate({ fields: { bt: '1' } })];
  for (const order of [
    [stolen.witnessed([other]), recovery.signed()],
    [recovery.signed(), stolen.witnessed([other])],
  ]) {
    let signs = false;
    const validator = validatorFor({
      aid: self.text,
      admits: () => true,
      sign: ({ event }) => (signs ? self.sign(event.raw) : undefined),
    });
    for (const bytes of [icp.witnessed([other]), ...order])
      validator.submit(readSigned(bytes), { origin: 'public', time: 0 });
    expect(validator.ledger.log(icp.aid)).toMatchObject({ head: { said: recovery.said }, pinned: -1 });
    signs = true;
    validator.reconsider(recovery, 1);
    expect(validator.ledger.log(icp.aid)).toMatchObject({ verified: { said: recovery.said }, pinned: 1 });
  }
});

test("a delegate's recovery that gave way while it was pending takes the position back from an interaction", () => {
  const delegator = Log.incept();
  const dip = Log.incept({ witnesses: [self, other], delegator, fields: { bt: '1' } });
  const [stolen, recovery] = [dip.interact(), dip.rotate({ fields: { bt: '1' } })];
  const approved = delegator.approve(dip);
  let holdsBack = true;
  const validator = validatorFor({
    aid: self.text,
    admits: () => true,
    holdsBack: () => holdsBack,
    sign: ({ event }) => self.sign(event.raw),
  });
  const submit = (...messages: Buffer[]) =>
    messages.forEach((bytes) => validator.submit(readSigned(bytes), { origin: 'public', time: 0 }));
  submit(delegator.signed(), approved.signed(), dip.witnessed(), recovery.signed(), stolen.witnessed());
  expect(validator.ledger.log(dip.aid)).toMatchObject({ head: { said: stolen.said }, pinned: 1 });
  holdsBack = false;
  submit(approved.approve(recovery).signed(), recovery.signed());
  expect(validator.ledger.log(dip.aid)).toMatchObject({ verified: { said: recovery.said } });
});
