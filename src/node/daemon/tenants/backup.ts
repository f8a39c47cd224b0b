// A backup carries each tenant as named parts, in records with the key "tAID PART NUMBER". The part `store` is itself a
// backup. The part `fault` says why that one is not whole. The others are files of the tenant's folder.
import { createReadStream, existsSync } from 'node:fs';
import { appendFile, mkdir, readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { writeBackup } from '../../../store/backup.js';
import type { StoredRecord } from '../../../store/database.js';
import { StoreError } from '../../../store/errors.js';
import { PREFIX, sortable } from '../../../store/keyspace.js';
import { isEmptyFolder } from '../../../store/leveldb/inspect.js';
import { decodeRecord, encodeRecord } from '../../../store/record.js';
import type { Store } from '../../../store/store.js';
import { reasonOf } from '../../base/errors.js';
import { readIfThere, syncFolderOf, writeFileDurably } from '../../base/files.js';
import type { DataDir } from '../../config/data-dir.js';
import { holdFolder } from '../../witness/holds.js';
import { restoreRecord } from '../../witness/record-backup.js';
import { restoreBackup } from '../../witness/restore.js';
import { TenantFolder } from './folder.js';

const KEY = new RegExp(`^${PREFIX.tenants}(B[\\w-]{43}) (store|fault|signing\\.record|tenant\\.json|move\\.json) `);
const PAGE_BYTES = 1 << 20;

export type OpenTenantStore = (folder: TenantFolder) => Promise<{ store: Store; close?: () => Promise<void> }>;

export interface LeftOut {
  readonly aid: string;
  readonly problem: string;
}

/** The records of every tenant, past ones too. One that is damaged does not stop the others. */
export async function* tenantRecords(node: DataDir, open: OpenTenantStore): AsyncGenerator<StoredRecord[]> {
  let [page, bytes, number] = [[] as StoredRecord[], 0, 0];
  for (const folder of await TenantFolder.allIn(node)) {
    for await (const [part, chunk] of partsOf(folder, open)) {
      const key = `${PREFIX.tenants}${folder.aid} ${part} ${sortable(number++)}`;
      page.push([key, encodeRecord(key, chunk)]);
      if ((bytes += chunk.length) < PAGE_BYTES) continue;
      yield page;
      [page, bytes] = [[], 0];
    }
  }
  yield page;
}

/** The signing record is read after the store, and so knows no less. */
async function* partsOf(folder: TenantFolder, open: OpenTenantStore): AsyncGenerator<[part: string, chunk: Buffer]> {
  const state = await folder.read();
  try {
    if (state.is === 'unreadable') throw new Error(state.problem);
    const opened = state.is === 'hosted' ? await open(folder) : undefined;
    try {
      for await (const chunk of opened ? writeBackup(opened.store.records()) : []) yield ['store', chunk];
    } finally {
      await opened?.close?.();
    }
  } catch (error) {
    yield ['fault', Buffer.from(reasonOf(error))];
  }
  for (const path of [folder.signingRecord, folder.settingsFile, folder.moveFile].filter(existsSync)) {
    try {
      for await (const chunk of createReadStream(path, { highWaterMark: PAGE_BYTES })) yield [basename(path), chunk];
    } catch (error) {
      yield ['fault', Buffer.from(`Cannot read ${path}: ${reasonOf(error)}.`)];
    }
  }
}

/** The tenants whose data a page of a backup says that it lacks. */
export function leftOutOf(page: readonly StoredRecord[]): LeftOut[] {
  return page.flatMap(([key, record]) => {
    const [, aid = '', part] = KEY.exec(key) ?? [];
    return part === 'fault' ? { aid, problem: String(decodeRecord(key, record)) } : [];
  });
}

/** Takes the tenants out of a backup as it is read, and restores them once it has proved whole. */
export class TenantRestore {
  readonly leftOut: LeftOut[] = [];
  count = 0;
  private readonly spool: string;

  constructor(private readonly node: DataDir) {
    this.spool = `${node.tenants}.restoring`;
  }

  async *divert(pages: AsyncIterable<StoredRecord[]>): AsyncGenerator<StoredRecord[]> {
    await this.cleanUp();
    for await (const page of pages) {
      this.leftOut.push(...leftOutOf(page));
      for (const [key, record] of page.filter(isTenants)) {
        const [, aid, part] = KEY.exec(key) ?? [];
        if (!aid || !part) throw new StoreError('The backup is damaged: it has a record that belongs to no tenant.');
        await mkdir(join(this.spool, aid), { recursive: true, mode: 0o700 });
        await appendFile(join(this.spool, aid, part), decodeRecord(key, record) as Buffer);
      }
      yield page.filter((record) => !isTenants(record));
    }
  }

  async restore(): Promise<void> {
    for (const aid of existsSync(this.spool) ? await readdir(this.spool) : []) {
      const folder = new TenantFolder(this.node, aid);
      // A tenant that is here already may know more than the backup.
      if (!existsSync(folder.settingsFile)) await this.restoreOne(folder, (part) => join(this.spool, aid, part));
      if ((await folder.read()).is === 'hosted') this.count++;
    }
  }

  cleanUp(): Promise<void> {
    return rm(this.spool, { recursive: true, force: true });
  }

  /** Even a key that had been removed is held back, since it may have come back and signed after the backup. */
  private async restoreOne(folder: TenantFolder, pathOf: (part: string) => string): Promise<void> {
    await mkdir(folder.path, { recursive: true, mode: 0o700 });
    await syncFolderOf(folder.path);
    holdFolder(folder, 'restored');
    const record = (await readIfThere(pathOf('signing.record'))) ?? Buffer.alloc(0);
    await restoreRecord(folder.signingRecord, folder.aid, [record]);
    if (existsSync(pathOf('store')) && !existsSync(pathOf('fault')) && (await isEmptyFolder(folder.store))) {
      await restoreBackup(folder, createReadStream(pathOf('store'))).catch((error: unknown) => {
        // A system error, such as a full disk, would be no better for the next tenant.
        if ((error as NodeJS.ErrnoException).syscall !== undefined) throw error;
        this.leftOut.push({ aid: folder.aid, problem: reasonOf(error) });
      });
    }
    // The settings come last, so a restore that is killed does this tenant again.
    for (const path of [folder.moveFile, folder.settingsFile]) {
      const content = await readIfThere(pathOf(basename(path)));
      if (content) await writeFileDurably(path, content);
    }
  }
}

function isTenants([key]: StoredRecord): boolean {
  return key.startsWith(PREFIX.tenants);
}
