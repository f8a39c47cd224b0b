// LevelDB drops what it cannot read, without an error, and then deletes the evidence. So its files are read first.
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { type Checksum, loadChecksum } from './bytes.js';
import { readLogFile } from './log-file.js';
import { readManifest } from './manifest.js';
import { badBlocksIn } from './table-file.js';

/** What an attempt to create a database leaves, if it is killed before it has stored anything. */
const HOLDS_NO_DATA = /^(?:LOCK|LOG(?:\.old)?|MANIFEST-000001|000001\.dbtmp|lost\+found)$/;

export interface Inspection {
  readonly problems: string[];
  /** Write-ahead logs whose end cannot be read. A kill does that too, so it is no problem by itself. */
  readonly tornLogs: string[];
  /** Tables whose checksums there was no time for. */
  readonly unchecked: string[];
  /** The manifest that CURRENT should name, if CURRENT is all that is wrong. */
  manifest?: string;
}

export async function isEmptyFolder(directory: string): Promise<boolean> {
  return (await namesIn(directory)).every((name) => HOLDS_NO_DATA.test(name));
}

export async function countTables(directory: string): Promise<number> {
  return (await namesIn(directory)).filter((name) => name.endsWith('.ldb')).length;
}

function namesIn(directory: string): Promise<string[]> {
  return readdir(directory).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return [];
    throw error;
  });
}

/** Reads a closed database, and changes nothing. It checks the newest tables, up to `tableBytes` of them. */
export async function inspectFiles(directory: string, tableBytes: number): Promise<Inspection> {
  const [names, checksum] = [await readdir(directory), await loadChecksum()];
  const read = (name: string): Promise<Buffer> => readFile(join(directory, name));
  const found: Inspection = { problems: [], tornLogs: [], unchecked: [] };
  const { problems } = found;

  const manifests = names.filter((name) => /^MANIFEST-\d+$/.test(name));
  const current = names.includes('CURRENT') ? String(await read('CURRENT')) : undefined;
  const named = manifests.find((name) => current === `${name}\n`);
  if (!named) problems.push(`The file CURRENT ${current ? 'names no manifest that is there' : 'is missing or empty'}.`);
  const name = named ?? (manifests.length === 1 ? manifests[0] : undefined);
  if (!name) return found;
  const manifest = readManifest(await read(name), checksum);
  if (!manifest) return { ...found, problems: [...problems, `The file ${name} is damaged.`] };

  const firstLog = fileName(manifest.logNumber, 'log');
  if (manifest.logNumber > 0 && !names.includes(firstLog))
    problems.push(`The write-ahead log ${firstLog} is missing, or ${name} has lost its end.`);
  for (const log of names.filter((each) => /^\d+\.log$/.test(each) && parseInt(each) >= manifest.logNumber)) {
    const { state } = readLogFile(await read(log), checksum);
    if (state === 'damaged') problems.push(`The write-ahead log ${log} is damaged.`);
    if (state === 'torn') found.tornLogs.push(log);
  }

  for (const [number, size] of [...manifest.tables].sort(([first], [second]) => second - first)) {
    const table = fileName(number, 'ldb');
    if (!names.includes(table)) problems.push(`The table ${table} is missing.`);
    else if ((await stat(join(directory, table))).size !== size)
      problems.push(`The table ${table} has the wrong size.`);
    else if ((tableBytes -= size) < 0) found.unchecked.push(table);
    else problems.push(...(await tableProblems(directory, table, checksum)));
  }
  return !named && problems.length === 1 ? { ...found, manifest: name } : found;
}

/** None for a table that a compaction has since replaced. */
export async function tableProblems(directory: string, table: string, checksum: Checksum): Promise<string[]> {
  try {
    const isSound = badBlocksIn(await readFile(join(directory, table)), checksum)?.length === 0;
    return isSound ? [] : [`The table ${table} is damaged.`];
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT' ? [] : [`The table ${table} cannot be read.`];
  }
}

export function fileName(number: number, extension: string): string {
  return `${String(number).padStart(6, '0')}.${extension}`;
}
