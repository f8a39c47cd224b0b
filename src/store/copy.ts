import { Database, type StoredRecord } from './database.js';
import { PREFIX } from './keyspace.js';
import { encodeRecord } from './record.js';
import { Store } from './store.js';

/**
 * Projections are rebuilt. Nonces are left behind, or a presentation spent since the copy could be spent again.
 * The rest of these describe the files of the store that is being copied.
 */
const LEFT_BEHIND = [PREFIX.projections, PREFIX.nonces, PREFIX.commits, PREFIX.signingRecord, `${PREFIX.meta}signed`];

export function isCopied([key]: StoredRecord): boolean {
  return !LEFT_BEHIND.some((prefix) => key.startsWith(prefix));
}

export function metaRecord(name: string, value: unknown): StoredRecord {
  return [PREFIX.meta + name, encodeRecord(PREFIX.meta + name, value)];
}

/** Makes a store in an empty folder from another's records, and builds its projections from the journal. */
export async function storeFrom(pages: AsyncIterable<readonly StoredRecord[]>, directory: string): Promise<Store> {
  const database = await Database.open(directory);
  try {
    for await (const page of pages) await database.putRecords(page.filter(isCopied));
    await database.putRecords([metaRecord('rebuilding', 1)]);
  } finally {
    await database.close();
  }
  return Store.open(directory);
}
