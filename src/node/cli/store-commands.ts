import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { readBackup, writeBackup } from '../../store/backup.js';
import { type CheckReport, checkStore } from '../../store/check.js';
import { DamagedStoreError, StoreError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import { readChunks } from './input.js';
import { connect } from './node-commands.js';
import { openStore } from './offline.js';
import { type Flags, print } from './output.js';
import { type Config, loadConfig, passphraseOf } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { OperatorError, reasonOf } from '../base/errors.js';
import { exists, readTextFile, syncFolderOf, writeFileDurably } from '../base/files.js';
import { claimStore, Identity } from '../core/identity.js';
import { readKeyFile } from '../config/key-file.js';
import { recordProblems, recordsToBackUp } from '../witness/record-backup.js';
import { restoreBackup } from '../witness/restore.js';
import { StoreFolder } from '../../store/store-folder.js';
import {
  type LeftOut,
  leftOutOf,
  type OpenTenantStore,
  tenantRecords,
  TenantRestore,
} from '../daemon/tenants/backup.js';

export async function backup(wanted: string, flags: Flags): Promise<void> {
  const leftOut: LeftOut[] = [];
  let file = wanted;
  const partial = `${file}.${process.pid}.part`;
  let records = 0;
  try {
    await pipeline(backupChunks(flags), createWriteStream(partial, { mode: 0o600, flush: true }));
    for await (const page of readBackup(createReadStream(partial))) {
      records += page.length;
      leftOut.push(...leftOutOf(page));
    }
    // A backup that has a tenant's data must not give way to one that lacks it.
    if (leftOut.length > 0 && (await exists(wanted))) file = `${wanted}.incomplete`;
    await rename(partial, file);
    await syncFolderOf(file);
  } catch (error) {
    await rm(partial, { force: true });
    if (error instanceof OperatorError || error instanceof StoreError) throw error;
    throw new OperatorError(`Cannot write ${file}: ${reasonOf(error)}.`);
  }
  const { size: bytes } = await stat(file);
  print(flags, { file, records, bytes, leftOut }, () =>
    [
      `Wrote ${records} records, ${bytes} bytes, to ${file}. It holds no key: keep a copy of the key files too.`,
      ...leftOut.map(describeLeftOut),
    ].join('\n'),
  );
  process.exitCode = leftOut.length > 0 ? 1 : 0;
}

function describeLeftOut({ aid, problem }: LeftOut): string {
  return `The backup lacks the data of the tenant ${aid}. ${problem}`;
}

const openTenantStore: OpenTenantStore = async (folder) => {
  const store = await new StoreFolder(folder.store).open();
  return { store, close: () => store.close() };
};

async function* backupChunks(flags: Flags): AsyncGenerator<Buffer> {
  const node = await connect(flags).catch(() => undefined);
  const isRunning = await node?.call('node_status', {}).catch(() => undefined);
  if (node && isRunning) {
    for (let cursor: string | null | undefined; cursor !== null;) {
      const page: { base64: string; cursor: string | null } = await node.call('store_backup', { cursor });
      yield Buffer.from(page.base64, 'base64');
      cursor = page.cursor;
    }
    return;
  }
  const { store, dataDir } = await openStore(flags);
  try {
    yield* writeBackup(recordsToBackUp(store, dataDir.signingRecord, tenantRecords(dataDir, openTenantStore)));
  } finally {
    await store.close();
  }
}

export async function restore(file: string, flags: Flags): Promise<void> {
  const config = await loadConfig(flags);
  const dataDir = new DataDir(config['data-dir']);
  const tenants = new TenantRestore(dataDir);
  const checkKey = (store: Store): Promise<void> => adoptKey(config, dataDir, store);
  const { aid, entries } = await restoreBackup(dataDir, readChunks(file), checkKey, tenants).finally(() =>
    tenants.cleanUp(),
  );
  const { count, leftOut } = tenants;
  const next =
    "Next: keld start, with its key. A witness signs for a log only once it has asked that log's other witnesses.";
  const summary = `Restored and checked ${entries} journal entries of ${aid}${count > 0 ? `, and ${count} of its tenants` : ''}.`;
  print(flags, { aid, entries, tenants: count, leftOut }, () =>
    [summary, ...leftOut.map(describeLeftOut), next].join('\n'),
  );
  process.exitCode = leftOut.length > 0 ? 1 : 0;
}

async function adoptKey(config: Config, dataDir: DataDir, store: Store): Promise<void> {
  const path = config['key-file'];
  if (path === undefined) return;
  claimStore(store, new Identity(await readKeyFile(path, await passphraseOf(config))));
  if (!(await exists(dataDir.keyFile))) await writeFileDurably(dataDir.keyFile, await readTextFile(path, 'key file'));
}

export async function check(flags: Flags): Promise<void> {
  const report = await checkFolder(flags).catch((error: unknown): CheckReport => {
    if (!(error instanceof DamagedStoreError)) throw error;
    return { entries: 0, signatures: 0, problems: [error.message], signedTwice: [] };
  });
  const { entries, signatures } = report;
  const problems = [...report.problems, ...report.signedTwice];
  const sound = `The store is sound: ${entries} journal entries, ${signatures} signatures, and every index.`;
  print(flags, report, () => (problems.length > 0 ? problems.join('\n') : sound));
  process.exitCode = problems.length > 0 ? 1 : 0;
}

async function checkFolder(flags: Flags): Promise<CheckReport> {
  const { store, folder, dataDir } = await openStore(flags);
  try {
    const report = await checkStore(store, `${dataDir.store}.checking`);
    const corrupt = report.problems.filter((problem) => problem.endsWith('is corrupt.'));
    for (const problem of corrupt) folder.noteDamage(problem);
    if (corrupt.length > 0) report.problems.push('The next "keld start" repairs the store, and keeps the old files.');
    const ofRecord = report.problems.length > 0 ? [] : recordProblems(dataDir.signingRecord, store);
    return { ...report, problems: [...report.problems, ...ofRecord] };
  } finally {
    await store.close();
  }
}

export async function resumeSigning(flags: Flags): Promise<void> {
  const result = await (await connect(flags)).call('signing_resume', {});
  print(flags, result, () =>
    result.lifted ? 'The witness is signing again.' : 'The witness was not being held back.',
  );
}
