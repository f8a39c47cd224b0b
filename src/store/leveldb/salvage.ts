import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Level } from 'level';
import { loadChecksum } from './bytes.js';
import { readLogFile, writeLogFile } from './log-file.js';
import { badBlocksIn, voidBlocks } from './table-file.js';

/** Makes a database in `target` of every block and batch whose checksum holds. It only reads `source`. */
export async function salvageFiles(source: string, target: string): Promise<void> {
  const checksum = await loadChecksum();
  await mkdir(target, { mode: 0o700 });
  // LevelDB's repair refuses a folder with no files.
  await writeFile(join(target, 'LOCK'), '');
  for (const name of (await readdir(source)).filter((each) => /^\d+\.(?:log|ldb)$/.test(each))) {
    const bytes = await readFile(join(source, name));
    // That repair checks no checksum, and garbage can abort the process.
    if (name.endsWith('.log')) {
      await writeFile(join(target, name), writeLogFile(readLogFile(bytes, checksum).records, checksum));
      continue;
    }
    const bad = badBlocksIn(bytes, checksum);
    if (bad) await writeFile(join(target, name), voidBlocks(bytes, bad));
  }
  // The types of `level` cover only what its browser build has too.
  await (Level as unknown as { repair(directory: string): Promise<void> }).repair(target);
}
