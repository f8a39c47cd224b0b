import { statfsSync } from 'node:fs';
import { Refusal } from '../../kel/refusal.js';

const RECHECK_MS = 1000;

/** Refuses writes before they are tried when the disk is nearly full, since a failed write stops the node. */
export class DiskGuard {
  private checkedAt = -Infinity;
  private freeBytes = 0;

  constructor(
    private readonly path: string,
    private readonly floorBytes: number,
  ) {}

  hasRoom(): boolean {
    if (performance.now() - this.checkedAt > RECHECK_MS) {
      const { bavail, bsize } = statfsSync(this.path);
      this.freeBytes = bavail * bsize;
      this.checkedAt = performance.now();
    }
    return this.freeBytes >= this.floorBytes;
  }

  check(): void {
    if (!this.hasRoom())
      throw new Refusal('disk-full', `The node stores nothing while its disk has under ${this.floorBytes} bytes free.`);
  }
}
