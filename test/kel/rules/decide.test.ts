import { isDeepStrictEqual } from 'node:util';
import { expect, test, vi } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { project } from '../../../src/kel/ledger/project.js';
import { memoryTables } from '../../../src/kel/ledger/tables.js';
import { ESCROW_LIMITS, LIMITS } from '../../../src/kel/limits.js';
import type { Witness } from '../../../src/kel/rules/witnessing.js';
import { Escrow } from '../../../src/kel/validator/escrow.js';
import { Validator } from '../../../src/kel/validator/validator.js';
import { Log } from '../../support/controller.js';
import { keys, witnessKey } from '../../support/keys.js';
import { type Random, seeded } from '../../support/random.js';
import { decide as decideInOneBody } from './decide-in-one-body.js';

const seen = vi.hoisted(() => ({ reads: 0, calls: [] as string[], decisions: 0, kinds: new Set<string>() }));

// Both versions answer every question that the validator asks, over the same ledger.
vi.mock(import('../../../src/kel/rules/decide.js'), async (original) => {
  const { decide } = await original();
  return {
    decide(...question: Parameters<typeof decide>) {
      const [before, after] = [decideInOneBody, decide].map((version) => {
        Object.assign(seen, { reads: 0, calls: [] });
        const decision = version(...question);
        return { answer: { decision, calls: seen.calls }, reads: seen.reads };
      });
      if (!isDeepStrictEqual(after!.answer, before!.answer)) expect(after!.answer).toStrictEqual(before!.answer);
      if (after!.reads > before!.reads) expect(after!.reads).toBeLessThanOrEqual(before!.reads);
      const { decision } = after!.answer;
      seen.decisions++;
      seen.kinds.add(decision.logged ? (decision.entry?.fork ? 'fork' : 'logged') : decision.outcome.code);
      return decision;
    },
  };
});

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

  // More forks than a log keeps.
  if (below(20) === 0) events.push(...Array.from({ length: LIMITS.forks + 8 }, () => logs[0]![0]!.interact()));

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

/** Both versions swap two events for ever if a witness declines to sign a recovery. */
class Endless extends Error {}

function replay(random: Random, role: string) {
  const tables = memoryTables();
  for (const table of Object.values(tables)) {
    const get = table.get.bind(table);
    table.get = (key: string) => (seen.reads++, get(key));
  }
  let [admits, signs, entries] = [true, true, 0];
  const witness: Witness = {
    aid: self.text,
    admits: ({ said }) => (seen.calls.push(`admits ${said}`), admits),
    sign: ({ event }) => (seen.calls.push(`sign ${event.said}`), signs ? self.sign(event.raw) : undefined),
  };
  const validator: Validator = new Validator({
    tables,
    escrow: new Escrow(ESCROW_LIMITS),
    witness: role === 'watcher' ? undefined : witness,
    append(entry) {
      if (entries > 600) throw new Endless();
      project(tables, entry, entries++);
    },
    isKept: () => true,
  });
  const messages = history(random);
  for (const [time, { bytes }] of messages.entries()) {
    if (role === 'witness that declines') [admits, signs] = [random.below(4) > 0, random.below(2) > 0];
    validator.submit(readSigned(bytes), { origin: 'public', time });
    if (random.below(4) === 0) validator.reconsider(random.pick(messages).event, time);
  }
}

test.for(['watcher', 'witness', 'witness that declines'])(
  'as a %s, the steps decide as the one body did, and read no more',
  { timeout: 600_000 },
  (role) => {
    Object.assign(seen, { decisions: 0, kinds: new Set() });
    const histories = Number(process.env.HISTORIES ?? 400);
    for (let seed = 0; seed < histories; seed++) {
      try {
        replay(seeded(seed), role);
      } catch (error) {
        if (!(error instanceof Endless)) throw error;
        console.log(`endless: ${role}, seed ${seed}`);
      }
    }
    console.log(`${role}: ${seen.decisions} decisions`);
    expect([...seen.kinds]).toEqual(
      expect.arrayContaining([
        ...['logged', 'fork', 'duplicity', 'superseded', 'contested', 'uncommitted-keys'],
        ...['awaiting-signatures', 'awaiting-delegator', ...(role === 'witness' ? [] : ['awaiting-receipts'])],
      ]),
    );
  },
);
