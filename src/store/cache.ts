const ENTRY_OVERHEAD = 200;

export interface Cached {
  readonly value: unknown;
  readonly weight: number;
}

/** One table's part of the cache. Its keys are the table's own, so that a read builds no string. */
export class TableCache {
  recent = new Map<string, Cached>();
  older = new Map<string, Cached>();

  constructor(private readonly onAdded: (weight: number) => void) {}

  get(key: string): Cached | undefined {
    const found = this.recent.get(key);
    if (found) return found;
    const old = this.older.get(key);
    if (old) this.set(key, old);
    return old;
  }

  set(key: string, cached: Cached): void {
    const replaced = this.recent.get(key);
    this.recent.set(key, cached);
    this.onAdded(cached.weight - (replaced ? replaced.weight : -ENTRY_OVERHEAD));
  }
}

/** Two generations: when the recent one is full, the older is dropped. A hit costs one lookup, and no bookkeeping. */
export class Cache {
  private readonly tableCaches: TableCache[] = [];
  private recentBytes = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly onAdded?: (weight: number) => void,
  ) {}

  newTableCache(): TableCache {
    const tableCache = new TableCache((weight) => {
      this.onAdded?.(weight);
      if ((this.recentBytes += weight) > this.maxBytes / 2) this.age();
    });
    this.tableCaches.push(tableCache);
    return tableCache;
  }

  clear(): void {
    this.age();
    this.age();
  }

  private age(): void {
    for (const tableCache of this.tableCaches)
      [tableCache.older, tableCache.recent] = [tableCache.recent, new Map<string, Cached>()];
    this.recentBytes = 0;
  }
}
