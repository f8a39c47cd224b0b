import { randomBytes } from 'node:crypto';
import { appendFile, readdir, rm, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { exists } from '../base/files.js';
import type { DataDir } from '../config/data-dir.js';
import { freeBytesAt } from './disk-usage.js';

const STEP_BYTES = 1 << 20;
/** Left free for the small writes that go on while the disk is nearly full, such as alerts. */
const HEADROOM_BYTES = 256 << 10;
const ADJUST_AFTER_MS = 2000;

/**
 * A file that holds the room that the next start needs. To open a store, LevelDB first writes its logs and its
 * manifest out again, so without this a node could not start on a full disk, even to serve reads.
 */
export class DiskReserve {
  private timer: NodeJS.Timeout | undefined;
  private adjusting = Promise.resolve();
  private isStopped = false;

  constructor(private readonly dataDir: DataDir) {}

  /** For before the store is opened. */
  async freeIfNeeded(): Promise<void> {
    const { path, reserveFile } = this.dataDir;
    if (!(await exists(reserveFile))) return;
    if ((await freeBytesAt(path)) < 2 * (await this.neededBytes())) await rm(reserveFile, { force: true });
  }

  /** The store has changed, and the room that it needs may have. */
  readonly adjustSoon = (): void => {
    if (this.isStopped) return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      void this.adjust();
    }, ADJUST_AFTER_MS).unref();
  };

  /** Takes as much as is needed, or as the disk has. A failure only means that it has no more. */
  adjust(): Promise<void> {
    return (this.adjusting = this.adjusting.then(() => this.resize()).catch(() => undefined));
  }

  stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.timer);
    return this.adjust();
  }

  private async resize(): Promise<void> {
    const { path, reserveFile } = this.dataDir;
    const [needed, held] = [await this.neededBytes(), await sizeOf(reserveFile)];
    if (held > needed) return truncate(reserveFile, needed);
    let left = Math.min(needed - held, (await freeBytesAt(path)) - HEADROOM_BYTES);
    // Random, since a file system may store zeros in no room at all.
    for (; left > 0; left -= STEP_BYTES)
      await appendFile(reserveFile, randomBytes(Math.min(left, STEP_BYTES)), { mode: 0o600 });
  }

  private async neededBytes(): Promise<number> {
    const { store } = this.dataDir;
    let bytes = 0;
    for (const name of await readdir(store).catch(() => []))
      if (/\.log$|^MANIFEST-/.test(name)) bytes += await sizeOf(join(store, name));
    // A log that was torn by the full disk is copied too, before it is read.
    return (1 + Math.ceil((2 * bytes) / STEP_BYTES)) * STEP_BYTES;
  }
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.size ?? 0;
}
