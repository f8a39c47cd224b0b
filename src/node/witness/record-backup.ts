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
export function recordsToBackUp(store: Store, recordPath: string): AsyncGenerator<StoredRecord[]> {
  const snapshot = store.records();
  return (async function* () {
    yield* snapshot;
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

/** What is wrong with a stopped node's record, or with its store as the record sees it. It changes nothing. */
export function recordProblems(path: string, store: Store): string[] {
  const [mark, damage] = [store.signing.mark.get(), store.signing.damage.get()];
  if (!mark) return [];
  const file = existsSync(path) ? RecordFile.open(path, store.owner ?? '', mark, { readOnly: true }) : undefined;
  if (!file) return [`The signing record ${path} is missing, damaged or out of date. "keld start" writes it again.`];
  file.close();
  return damage && damage.state !== 'accepted'
    ? [`The store was repaired at ${damage.since}, and has not healed yet.`, ...damage.problems]
    : [];
}
