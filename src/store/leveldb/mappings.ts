// LevelDB maps the first 1,000 tables that a process opens, and reads any others with pread. Mapped pages count as
// resident, so a large store would have to choose between seeming to fill the memory and reopening a table for most reads.
// There is no setting for this. So a database of 1,000 empty tables takes the mappings, and is never closed.
import { linkSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Level } from 'level';
import { loadChecksum } from './bytes.js';
import { fileName } from './inspect.js';
import { writeLogFile } from './log-file.js';
import { writeManifest } from './manifest.js';
import { emptyTable } from './table-file.js';

const MAPPINGS = 1000;
let holder: Promise<Level | undefined> | undefined;

/** Whether LevelDB will map no more tables in this process. It takes a temporary folder for a moment. */
export async function stopMappingTables(): Promise<boolean> {
  if (process.platform !== 'linux') return false;
  return (await (holder ??= takeMappings().catch(() => undefined))) !== undefined;
}

async function takeMappings(): Promise<Level> {
  const directory = mkdtempSync(join(tmpdir(), 'keld-mappings-'));
  try {
    const content = emptyTable();
    const tables = Array.from({ length: MAPPINGS }, (_, place) => {
      const number = place + 1;
      return { number, size: content.length, key: fileName(number, 'ldb') };
    });
    writeFileSync(join(directory, 'empty'), content);
    for (const { key } of tables) linkSync(join(directory, 'empty'), join(directory, key));
    writeFileSync(join(directory, 'MANIFEST-000000'), writeLogFile([writeManifest(tables)], await loadChecksum()));
    writeFileSync(join(directory, 'CURRENT'), 'MANIFEST-000000\n');
    // Its table cache is split unevenly, so it needs room to spare.
    const level = new Level(directory, { createIfMissing: false, maxOpenFiles: 4 * MAPPINGS });
    await level.open();
    for (const { key } of tables) level.getSync(key);
    return level;
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
