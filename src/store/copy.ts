import { Database, type StoredRecord } from './database.js';
import { PREFIX } from './keyspace.js';
import { encodeRecord } from './record.js';
import { Store } from './store.js';

/** Projections are rebuilt. Nonces are left behind, or a presentation spent since the copy could be spent again. */
export function isCopied([key]: StoredRecord): boolean {
  return !key.startsWith(PREFIX.projections) && !key.startsWith(PREFIX.nonces);
}

/** Makes a store in an empty folder from another's records, and builds its projections from the journal. */
export async function storeFrom(pages: AsyncIterable<readonly StoredRecord[]>, directory: string): Promise<Store> {
  const database = await Database.open(directory);
  try {
    for await (const page of pages) await database.putRecords(page.filter(isCopied));
    await database.putRecords([[`${PREFIX.meta}rebuilding`, encodeRecord(1)]]);
  } finally {
    await database.close();
  }
  return Store.open(directory);
}
