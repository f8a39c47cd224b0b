import { NODE_LIMITS } from '../kel/limits.js';

type Release = () => void | Promise<void>;

/** Memory that many stores share. Past the limit, the one that has taken most gives all of it back. */
export class MemoryBudget {
  private readonly taken = new Map<Release, number>();
  private total = 0;
  private isReleasing = false;

  constructor(private readonly maxBytes: number) {}

  /** `release` stands for the holder, and must not throw. */
  charge(release: Release, bytes: number): void {
    this.taken.set(release, (this.taken.get(release) ?? 0) + bytes);
    if ((this.total += bytes) > this.maxBytes && !this.isReleasing) void this.releaseUntilWithin();
  }

  forget(release: Release): void {
    this.total -= this.taken.get(release) ?? 0;
    this.taken.delete(release);
  }

  /** One at a time, since a release may hold one of the few threads that every store's writes need. */
  private async releaseUntilWithin(): Promise<void> {
    this.isReleasing = true;
    // The charge may have come from the middle of a read.
    await Promise.resolve();
    while (this.total > this.maxBytes) {
      const [largest] = [...this.taken].reduce((most, each) => (each[1] > most[1] ? each : most));
      this.forget(largest);
      await largest();
    }
    this.isReleasing = false;
  }
}

/** What the stores of all tenants may hold together. */
export class SharedMemory {
  readonly caches = new MemoryBudget(NODE_LIMITS.tenantCacheBytes);
  readonly writeBuffers = new MemoryBudget(NODE_LIMITS.tenantWriteBufferBytes);
}
