import type { DataDir } from '../config/data-dir.js';
import type { Parts } from './parts.js';

/** Warns if a folder starts in another role than it had, which is most often a flag left out or a folder mixed up. */
export async function noteRole(
  dataDir: DataDir,
  { config: { role }, recordFile, logger }: Pick<Parts, 'config' | 'recordFile' | 'logger'>,
): Promise<void> {
  const earlier = await dataDir.readRole();
  if (role === 'watcher' && (earlier === 'witness' || !recordFile.allLatest().next().done)) {
    logger.warn(
      `${dataDir.path} is a witness's folder, and is starting as a watcher, so its controllers will get no receipts. To run both, give the watcher its own --data-dir.`,
    );
  } else if (role === 'witness' && earlier === 'watcher') {
    logger.warn(
      `${dataDir.path} is a watcher's folder, and is starting as a witness, so it will sign for anyone that it admits. If that is a mistake, add --role watcher.`,
    );
  }
  if (earlier !== role) await dataDir.writeRole(role);
}
