import { existsSync } from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import type { StoredRecord } from '../../store/database.js';
import { PREFIX, sortable } from '../../store/keyspace.js';
import { decodeRecord, encodeRecord } from '../../store/record.js';
import type { Store } from '../../store/store.js';
import { writeFileDurably } from '../base/files.js';
import { RecordFile } from './record-file.js';
import { checkHeader, entriesIn, headerFor } from './record-format.js';

/** The store at this moment, and then the signing record, which is read later and so knows no less. */
export function recordsToBackUp(
  store: Store,
  recordPath: string,
  tenants: AsyncIterable<StoredRecord[]> | Iterable<StoredRecord[]> = [],
): AsyncGenerator<StoredRecord[]> {
  const snapshot = store.records();
  return (async function* () {
    yield* snapshot;
    yield* tenants;
    if (!existsSync(recordPath)) return;
    let number = 0;
    for await (const chunk of (await open(recordPath)).createReadStream({ highWaterMark: 1 << 20 })) {
      const key = PREFIX.signingRecord + sortable(number++);
      yield [[key, encodeRecord(key, chunk)]];
    }
  })();
}

/** Passes on a backup's pages, and collects its signing record in `into`. */
export async function* collectingRecord(
  pages: AsyncIterable<StoredRecord[]>,
  into: Buffer[],
): AsyncGenerator<StoredRecord[]> {
  for await (const page of pages) {
    for (const [key, record] of page)
      if (key.startsWith(PREFIX.signingRecord)) into.push(decodeRecord(key, record) as Buffer);
    yield page;
  }
}

/** Keeps all that a record which is already there knows too. The first start merges the result with the journal. */
export async function restoreRecord(path: string, owner: string, backedUp: readonly Buffer[]): Promise<void> {
  const present = existsSync(path) ? await readFile(path) : Buffer.alloc(0);
  checkHeader(path, present, owner);
  const entries = [Buffer.concat(backedUp), present].flatMap((file) =>
    Array.from(entriesIn(file), ({ start, end }) => file.subarray(start, end)),
  );
  await writeFileDurably(path, Buffer.concat([headerFor(owner), ...entries]));
}

/** False if a stopped node's record lacks anything that its store says it has. */
export function isRecordSound(path: string, store: Store): boolean {
  const mark = store.signing.mark.get();
  if (!mark) return true;
  const file = existsSync(path) ? RecordFile.open(path, store.owner ?? '', mark, { readOnly: true }) : undefined;
  file?.close();
  return file !== undefined;
}

/** What is wrong with a stopped node's record, or with its store as the record sees it. It changes nothing. */
export function recordProblems(path: string, store: Store): string[] {
  const damage = store.signing.mark.get() && store.signing.damage.get();
  if (!isRecordSound(path, store))
    return [`The signing record ${path} is missing, damaged or out of date. "keld start" writes it again.`];
  return damage && damage.state !== 'accepted'
    ? [`The store was repaired at ${damage.since}, and has not healed yet.`, ...damage.problems]
    : [];
}
