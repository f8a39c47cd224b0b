import { StoreFolder } from '../../store/store-folder.js';
import type { Store } from '../../store/store.js';
import { loadConfig, passphraseOf, readSecretFile } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { OperatorError } from '../base/errors.js';
import { readKeyFile, writeKeyFile } from '../config/key-file.js';
import { type KeripySource, readKeripy } from './migrate/keripy-source.js';
import { migrate } from './migrate/migrate.js';
import { describeReport, type Flags, print, table } from './output.js';
import { TenantFolder } from '../daemon/tenants/folder.js';
import { tenantOf } from './node-commands.js';

export async function openStore(flags: Flags): Promise<{ store: Store; folder: StoreFolder; dataDir: DataDir }> {
  const [node, tenant] = [new DataDir((await loadConfig(flags))['data-dir']), tenantOf(flags)];
  const dataDir = tenant === undefined ? node : new TenantFolder(node, tenant);
  const folder = new StoreFolder(dataDir.store);
  if (!(await folder.hasStore()))
    throw new OperatorError(`There is no store in ${dataDir.path}. Name its folder with --data-dir.`);
  return { store: await folder.open(), folder, dataDir };
}

export async function rebuild(flags: Flags): Promise<void> {
  const { store, folder } = await openStore(flags);
  const entries = await store.rebuild().finally(() => store.close());
  await folder.clearNote();
  print(flags, { entries }, () => `Rebuilt every index from ${entries} journal entries.`);
}

export const encryptKey = (flags: Flags): Promise<void> => rewriteKey(flags, true);
export const decryptKey = (flags: Flags): Promise<void> => rewriteKey(flags, false);

async function rewriteKey(flags: Flags, encrypted: boolean): Promise<void> {
  const config = await loadConfig(flags);
  const path = config['key-file'] ?? new DataDir(config['data-dir']).keyFile;
  const passphrase = await passphraseOf(config);
  if (passphrase === undefined) throw new OperatorError('Give --passphrase-file, or set KELD_PASSPHRASE.', 2);
  await writeKeyFile(path, await readKeyFile(path, passphrase), encrypted ? passphrase : undefined);
  console.log(`${path} is now ${encrypted ? 'encrypted' : 'plain text'}.`);
}

export async function migrateKeripy(
  flags: Flags & Omit<KeripySource, 'passcode'> & { passcodeFile?: string },
): Promise<void> {
  const config = await loadConfig(flags);
  const passcode =
    flags.passcodeFile === undefined
      ? process.env.KERI_PASSCODE
      : await readSecretFile(flags.passcodeFile, 'passcode file');
  const report = await migrate(config, readKeripy({ ...flags, passcode }));
  const { aid, mail, notes } = report;
  const rows = table([
    ['AID', aid],
    ['data', config['data-dir']],
    ['mail', `${mail.copied} copied, ${mail.present} already here, ${mail.refused} refused`],
    ['notes', notes],
  ]);
  print(
    flags,
    report,
    () =>
      `Took over the keripy witness.\n${rows}\n\n${describeReport(report)}\n\nNext: keld start, at the address that keripy had.`,
  );
  process.exitCode = report.counts.rejected + report.counts.duplicitous + notes.length > 0 ? 1 : 0;
}
