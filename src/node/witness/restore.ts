import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { formatTime } from '../../kel/time.js';
import { readBackup } from '../../store/backup.js';
import { auditJournal } from '../../store/check.js';
import { storeFrom } from '../../store/copy.js';
import { StoreFolder } from '../../store/store-folder.js';
import type { Store } from '../../store/store.js';
import { OperatorError } from '../base/errors.js';
import { syncFolderOf } from '../base/files.js';
import type { DataDir } from '../config/data-dir.js';
import { Holds } from './holds.js';
import { collectingRecord, restoreRecord } from './record-backup.js';
import type { StoredRecord } from '../../store/database.js';

/** Takes what is not the store's own out of a backup, and restores that once the backup has proved whole. */
export interface RestOfBackup {
  divert(pages: AsyncIterable<StoredRecord[]>): AsyncIterable<StoredRecord[]>;
  restore(): Promise<void>;
}

/** Makes a data folder of a backup. The store gets its place only when it is whole, checked, and held back. */
export async function restoreBackup(
  dataDir: DataDir,
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  checkKey?: (store: Store) => Promise<void>,
  rest?: RestOfBackup,
): Promise<{ aid: string; entries: number }> {
  const folder = new StoreFolder(dataDir.store);
  if (await folder.hasStore()) {
    throw new OperatorError(
      `${dataDir.path} already has a store, which may know more than the backup. Restore into an empty folder.`,
    );
  }
  await dataDir.create();
  const [partial, record] = [folder.restoring, [] as Buffer[]];
  // The folder itself stays, since it keeps a node from starting here.
  await mkdir(partial, { recursive: true, mode: 0o700 });
  await syncFolderOf(partial);
  for (const name of await readdir(partial)) await rm(join(partial, name), { recursive: true });
  let store: Store | undefined;
  try {
    const pages = readBackup(chunks);
    store = await storeFrom(collectingRecord(rest?.divert(pages) ?? pages, record), partial);
    const { entries, problems } = await auditJournal(store);
    if (problems[0] !== undefined) throw new OperatorError(`The backup is not sound. ${problems[0]}`);
    await checkKey?.(store);
    const aid = store.owner ?? '';
    new Holds(store.signing, dataDir.holdFile).impose({ reason: 'restored', since: formatTime(Date.now()) });
    await restoreRecord(dataDir.signingRecord, aid, record);
    await store.durable();
    await store.close();
    await rest?.restore();
    await folder.adopt(partial);
    return { aid, entries };
  } finally {
    await store?.close();
    await rm(partial, { recursive: true, force: true });
  }
}
