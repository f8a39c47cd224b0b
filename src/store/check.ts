import { rm } from 'node:fs/promises';
import { verifySignature } from '../kel/crypto/signatures.js';
import type { EventEntry } from '../kel/ledger/entries.js';
import { Ledger } from '../kel/ledger/ledger.js';
import type { KeyEvent } from '../kel/messages.js';
import { quote } from '../kel/refusal.js';
import { signedEventOf, receiptBy } from '../kel/rules/witnessing.js';
import { storeFrom } from './copy.js';
import type { StoredRecord } from './database.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { contentOf, isIntact } from './record.js';
import type { Store } from './store.js';

const MAX_PROBLEMS = 100;
/** A store that no node has upgraded yet has only these. */
const FORMAT_1_PROJECTIONS = /^p[lpfanrtckgwvsim]/;

export interface CheckReport {
  readonly entries: number;
  readonly signatures: number;
  /** The first hundred. */
  readonly problems: string[];
  /** Events for which the owner has also signed a rival. They are a fact, and no fault of the store. */
  readonly signedTwice: string[];
}

/** Checks every record's checksum, every index against the journal, and the journal itself. `scratch` is a folder to use and remove. */
export async function checkStore(store: Store, scratch: string): Promise<CheckReport> {
  const corrupt: string[] = [];
  for await (const page of store.records()) {
    for (const [key, record] of page)
      if (!key.startsWith(PREFIX.commits) && !isIntact(key, record) && corrupt.length < MAX_PROBLEMS) corrupt.push(key);
  }
  const problems = corrupt.map((key) => `The record ${quote(key)} is corrupt.`);
  if (problems.length > 0) return { entries: store.journal.length, signatures: 0, problems, signedTwice: [] };

  await rm(scratch, { recursive: true, force: true });
  let rebuilt: Store | undefined;
  try {
    rebuilt = await storeFrom(store.records(), scratch);
    const [stale, audit] = [await firstDifference(store, rebuilt), await auditJournal(rebuilt)];
    if (stale === undefined) return audit;
    const problem = `The index record ${quote(stale)} does not match the journal: run "keld store rebuild".`;
    return { ...audit, problems: [problem, ...audit.problems] };
  } catch (error) {
    if (!(error instanceof CorruptRecordError)) throw error;
    return { entries: store.journal.length, signatures: 0, problems: [error.message], signedTwice: [] };
  } finally {
    await rebuilt?.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Verifies the controller's and the witnesses' signatures on every event, and that the owner signed no two rivals. */
export async function auditJournal(store: Store): Promise<CheckReport> {
  const ledger = new Ledger(store.tables);
  const report = { entries: 0, signatures: 0, problems: [] as string[], signedTwice: [] as string[] };
  for await (const [number, entry] of store.journal.entries()) {
    report.entries++;
    if (entry.kind !== 'event') continue;
    const { event, authority } = signedEventOf(ledger, entry);
    const signed = [
      ...entry.signatures.controller.map((signature) => ({ signature, key: authority.event.keys[signature.index] })),
      ...entry.signatures.witness.map((signature) => ({ signature, key: authority.witnesses[signature.index] })),
    ];
    report.signatures += signed.length;
    const note = (list: string[], what: string): unknown =>
      list.length < MAX_PROBLEMS &&
      list.push(`Journal entry ${number}, for event ${entry.sn} of ${entry.aid}, ${what}.`);
    if (!signed.every(({ key, signature }) => key && verifySignature(key, signature, event.raw)))
      note(report.problems, 'has a signature that does not verify');
    const rival = signedRival(ledger, store.owner ?? '', entry);
    if (rival) note(report.signedTwice, `has this node's receipt, and so has its rival ${rival}`);
  }
  return report;
}

function signedRival(ledger: Ledger, owner: string, entry: EventEntry): string | undefined {
  const subject = signedEventOf(ledger, entry);
  if (!receiptBy(owner, { ...subject, signatures: entry.signatures })) return undefined;
  // Between an interaction and a rotation, or two delegated rotations, one may supersede the other.
  const isRival = ({ said, prior, type }: KeyEvent): boolean =>
    said !== entry.said && prior === subject.event.prior && type === subject.event.type && type !== 'drt';
  const rival = ledger
    .versions(entry.aid, entry.sn)
    .find(({ event }) => isRival(event) && receiptBy(owner, signedEventOf(ledger, event)));
  return rival?.event.said;
}

async function firstDifference(store: Store, rebuilt: Store): Promise<string | undefined> {
  const theirs = projectionsOf(rebuilt, store.format);
  try {
    for await (const [key, record] of projectionsOf(store, store.format)) {
      const other = await theirs.next();
      if (other.done) return key;
      if (other.value[0] !== key || !contentOf(other.value[1]).equals(contentOf(record)))
        return key < other.value[0] ? key : other.value[0];
    }
    const extra = await theirs.next();
    return extra.done ? undefined : extra.value[0];
  } finally {
    await theirs.return(undefined);
  }
}

async function* projectionsOf(store: Store, format: number): AsyncGenerator<StoredRecord> {
  for await (const page of store.records(PREFIX.projections))
    yield* page.filter(([key]) => format > 1 || FORMAT_1_PROJECTIONS.test(key));
}
