import { expect, test } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import type { Entry } from '../../../src/kel/ledger/entries.js';
import { project, unproject } from '../../../src/kel/ledger/project.js';
import { memoryTables } from '../../../src/kel/ledger/tables.js';
import { ESCROW_LIMITS } from '../../../src/kel/limits.js';
import { Escrow } from '../../../src/kel/validator/escrow.js';
import { Validator } from '../../../src/kel/validator/validator.js';
import { chooseEvent, type EventChoice, pastStateOf } from '../../../src/kel/views/past-state.js';
import { Log } from '../../support/controller.js';
import { witnessKeys } from '../../support/keys.js';
import { newSaid } from '../../support/registry.js';
import { verified } from '../../support/verdicts.js';

const START = Date.parse('2026-01-01T00:00:00Z');
const timeAt = (seconds: number) => new Date(START + seconds * 1000).toISOString();

/** A ledger that sees one message each second. */
function seeing(aid: string, messages: Buffer[]) {
  const [tables, entries] = [memoryTables(), [] as Entry[]];
  const append = (entry: Entry) => project(tables, entry, entries.push(entry) - 1);
  const validator = new Validator({ tables, escrow: new Escrow(ESCROW_LIMITS), isKept: () => true, append });
  for (const [second, message] of messages.entries())
    validator.submit(readSigned(message), { origin: 'operator', time: START + second * 1000 });
  const { ledger } = validator;
  const at = (choice: EventChoice) => {
    const { state, ...marks } = pastStateOf(ledger, chooseEvent(ledger, ledger.log(aid)!, choice));
    return { said: state.d, keys: state.k, ...marks };
  };
  return { at, tables, entries };
}

const messagesOf = (log: Log) => log.history.map((event) => event.witnessed());

test('each event of a log is found by number, SAID and time, on both sides of where the indexes start', () => {
  const log = Log.incept().grow(72);
  const { at } = seeing(log.aid, messagesOf(log));
  for (const { sn, said, keys } of log.history) {
    const expected = { said, keys: [keys[0]!.text], current: sn >= 70, superseded: false };
    const choices = [{ sn: sn.toString(16) }, { said }, { time: timeAt(sn) }, { time: timeAt(sn + 0.999) }];
    expect(choices.map(at)).toEqual(choices.map(() => expected));
  }
  expect(at({ time: '2026-01-01T02:00:03+02:00' }).said).toBe(log.history[3]!.said);
});

test('a lookup reads a few events, however long the log', () => {
  const log = Log.incept().grow(640);
  const { at, tables } = seeing(log.aid, messagesOf(log));
  const read = new Set<string>();
  const get = tables.positions.get.bind(tables.positions);
  tables.positions.get = (key) => (read.add(key), get(key));
  for (const choice of [{ sn: '141' }, { said: log.history[321]!.said }, { time: timeAt(321) }]) {
    read.clear();
    expect(at(choice).said).toBe(log.history[321]!.said);
    expect(read.size).toBeLessThanOrEqual(4);
  }
});

test('dropping a log leaves nothing of it in the indexes', () => {
  const log = Log.incept().grow(70);
  const { tables, entries } = seeing(log.aid, messagesOf(log));
  const sizes = () => [tables.saids, tables.times].map((table) => (table as Map<string, unknown>).size);
  expect(sizes()).toEqual([55, 2]);
  for (const entry of entries) unproject(tables, entry);
  expect(sizes()).toEqual([0, 0]);
});

test('a superseded event is found by its SAID, its time and its seal, and is marked', () => {
  const base = Log.incept().grow(20);
  const digest = newSaid();
  const stolen = base.interact({ seals: [{ d: digest }] });
  const recovery = base.rotate();
  const { at } = seeing(base.aid, [...messagesOf(stolen.interact()), recovery.signed()]);
  for (const choice of [{ said: stolen.said }, { time: timeAt(21) }, { seal: digest }])
    expect(at(choice)).toMatchObject({ said: stolen.said, current: false, superseded: true });
  for (const choice of [{ sn: '15' }, { time: timeAt(23) }])
    expect(at(choice)).toMatchObject({ said: recovery.said, current: true, superseded: false });
  expect(() => at({ sn: '16' })).toThrow('is beyond its log, which ends at event 21');
});

test('an event that lacks its receipts has no state, and takes nothing from the keys before it', () => {
  const first = Log.incept({ witnesses: witnessKeys(1) });
  const waiting = first.rotate();
  const { at } = seeing(first.aid, [first.witnessed(), waiting.signed()]);
  expect(() => at({ sn: '1' })).toThrow('is not fully verified');
  expect(() => at({ said: waiting.said })).toThrow('has never been fully verified');
  expect(at({ time: timeAt(5) })).toMatchObject({ said: first.said, current: true });
});

test('no keys rule in a forked or an abandoned log, and the rival has no state', () => {
  const first = Log.incept();
  const rival = first.interact();
  const forked = seeing(first.aid, [...messagesOf(first.interact()), rival.signed()]);
  expect(forked.at({ sn: '1' }).current).toBe(false);
  expect(() => forked.at({ said: rival.said })).toThrow('was never accepted');
  expect(seeing(first.aid, messagesOf(first.rotate({ next: [] }))).at({ sn: '1' }).current).toBe(false);
});

test('the first event that anchors a seal is found, whatever its kind', () => {
  const [digest, root, bare, other] = [newSaid(), newSaid(), newSaid(), Log.incept()];
  const seals = [{ d: digest }, { rd: root }, bare, other.seal];
  const first = Log.incept()
    .interact({ seals: [{ note: digest }] })
    .interact({ seals, kind: 'CBOR' });
  const { verifier } = verified(first.grow(3).interact({ seals }).stream());
  const { i, s, d } = other.seal;
  for (const seal of [digest, { d: digest }, { rd: root }, bare, { d, s, i }, d])
    expect(verifier.stateAt(`did:keri:${first.aid}`, { seal })).toMatchObject({
      state: { d: first.said },
      current: false,
    });
  for (const seal of [newSaid(), { d }, { i, s: '1', d }, {}] as EventChoice['seal'][])
    expect(() => verifier.stateAt(first.aid, { seal })).toThrow('anchors that seal');
});

test.for<[EventChoice, string]>([
  [{}, 'by one of'],
  [{ sn: '0', time: timeAt(0) }, 'by one of'],
  [{ sn: '-1' }, 'not a sequence number'],
  [{ said: newSaid() }, 'has no event'],
  [{ time: 'yesterday' }, 'is not a time'],
  [{ time: timeAt(-1) }, 'had been seen here by'],
])('%j is refused', ([choice, message]) => {
  const log = Log.incept();
  expect(() => seeing(log.aid, messagesOf(log)).at(choice)).toThrow(message);
});
