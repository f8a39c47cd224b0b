// The signing record and the journal each hold all that was signed, so either can be made whole from the other.
import { existsSync } from 'node:fs';
import { copyFile, readFile, rename } from 'node:fs/promises';
import { Ledger } from '../../kel/ledger/ledger.js';
import { receiptBy, type SignedEvent, signedEventOf } from '../../kel/rules/witnessing.js';
import { formatTime } from '../../kel/time.js';
import type { Store } from '../../store/store.js';
import { syncFolderOf } from '../base/files.js';
import type { Holds } from './holds.js';
import { RecordFile } from './record-file.js';
import { checkHeader, entriesIn, headerFor } from './record-format.js';
import { type Signing, SigningRecord } from './signing-record.js';

const ENTRIES_PER_WRITE = 10_000;

export interface RecordParts {
  readonly path: string;
  readonly owner: string;
  readonly store: Store;
  readonly holds: Holds;
  /** Reads what the start left unchecked of the store's files, and returns their problems. */
  readonly checkStore: () => Promise<readonly string[]>;
}

export function signingOf({ event: { aid, sn, said }, authority }: Omit<SignedEvent, 'signatures'>): Signing {
  return { aid, sn, said, establishment: authority.event.sn };
}

/** Opens the record, and has it synced with each batch of the store. `problem` says what was wrong with it, if anything. */
export async function openRecord(parts: RecordParts): Promise<{ file: RecordFile; problem?: string }> {
  const { path, owner, store } = parts;
  const mark = store.signing.mark.get();
  const sound = mark && existsSync(path) ? RecordFile.open(path, owner, mark) : undefined;
  const { file, problem } = sound ? { file: sound, problem: undefined } : await rebuildRecord(parts);
  await file.sync();
  // A repaired store may have an old mark, and a loss of what lies beyond the mark would pass for a torn write.
  const end = file.flush();
  if (mark && sound && end.length > mark.length + mark.added.length) {
    store.signing.mark.set(end);
    await store.durable();
  }
  file.flushOnRequest(
    store.syncWith(() => {
      if (!file.hasUnwritten) return undefined;
      store.signing.mark.set(file.flush());
      return file.sync();
    }),
  );
  return { file, problem };
}

/** Writes a record of all that the journal or the old file shows. A store with no mark is new, restored or of format 1. */
async function rebuildRecord(parts: RecordParts): Promise<{ file: RecordFile; problem?: string }> {
  const { path, owner, store, holds } = parts;
  const old = existsSync(path) ? await readFile(path) : undefined;
  if (old) checkHeader(path, old, owner);
  const file = RecordFile.create(`${path}.new`, owner);
  const record = new SigningRecord(file);
  const isJournalWhole = await rememberJournal(record, file, parts);
  let [onlyInRecord, readable] = [0, headerFor(owner).length];
  for (const { entry, start, end } of entriesIn(old ?? Buffer.alloc(0))) {
    if (record.remember(entry, entry.isLatest && entry.establishment === entry.sn)) onlyInRecord++;
    readable += end - start;
  }
  file.flush();
  await file.sync();

  const since = formatTime(Date.now());
  const wasDamaged = store.signing.mark.get() !== undefined || (old !== undefined && readable !== old.length);
  const isStoreWhole = isJournalWhole && !store.signing.damage.get() && (await parts.checkStore()).length === 0;
  const lacksEvents = onlyInRecord > 0 && !store.signing.mark.get() && !holds.current;
  if ((wasDamaged || !old) && (!isStoreWhole || lacksEvents)) holds.impose({ reason: 'damaged', since });
  if (lacksEvents && !store.signing.damage.get()) {
    const problems = [`The store lacks ${onlyInRecord} events that the signing record shows.`];
    store.signing.damage.set({ since, problems, state: 'new' });
  }
  // Once the new file is in place it looks sound, so what was learned here must be on disk first.
  await store.durable();
  if (old && wasDamaged) await copyFile(path, `${path}.damaged-${since.slice(0, 23).replace(/\W/g, '')}`);
  await rename(`${path}.new`, path);
  await syncFolderOf(path);
  store.signing.mark.set(file.flush());
  await store.durable();
  const fault = old ? 'was damaged, cut short or out of date' : 'was missing';
  return {
    file,
    problem: wasDamaged ? `The signing record ${path} ${fault}, and was written again from the journal.` : undefined,
  };
}

/** Returns whether every entry could be read. */
async function rememberJournal(
  record: SigningRecord,
  file: RecordFile,
  { store, owner }: RecordParts,
): Promise<boolean> {
  const ledger = new Ledger(store.tables);
  let isWhole = true;
  await store.durable();
  for await (const [number, entry] of store.journal.entries(() => (isWhole = false))) {
    if (number % ENTRIES_PER_WRITE === 0) file.flush();
    for (const [sn, said, establishment] of entry.kind === 'signed' ? entry.signings : [])
      record.remember({ aid: entry.aid, sn, said, establishment }, false);
    if (entry.kind !== 'event' || entry.signatures.witness.length === 0) continue;
    try {
      const subject = { ...signedEventOf(ledger, entry), signatures: entry.signatures };
      if (!receiptBy(owner, subject) || (entry.asGuest && hasNoRival(entry))) continue;
      record.remember(signingOf(subject), subject.event.type === 'drt' && ledger.find(entry)?.firstSeen !== undefined);
    } catch {
      isWhole = false;
    }
  }
  return isWhole;
}

/** An inception whose AID is its own digest is the only event that can ever stand at its position. */
export function hasNoRival({ aid, said }: Pick<Signing, 'aid' | 'said'>): boolean {
  return aid === said;
}
