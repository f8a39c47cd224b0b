const ENTRY_OVERHEAD = 200;

export interface Cached {
  readonly value: unknown;
  readonly weight: number;
}

/** One table's part of the cache. Its keys are the table's own, so that a read builds no string. */
export class Shelf {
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
  private readonly shelves: Shelf[] = [];
  private recentBytes = 0;

  constructor(private readonly maxBytes: number) {}

  newShelf(): Shelf {
    const shelf = new Shelf((weight) => {
      if ((this.recentBytes += weight) > this.maxBytes / 2) this.age();
    });
    this.shelves.push(shelf);
    return shelf;
  }

  clear(): void {
    this.age();
    this.age();
  }

  private age(): void {
    for (const shelf of this.shelves) [shelf.older, shelf.recent] = [shelf.recent, new Map<string, Cached>()];
    this.recentBytes = 0;
  }
}
