import { LRUCache } from 'lru-cache';

/** Keeps the entries last used. The cache's own `max` would allocate room for all of them at the start. */
export function recentMap<Value extends object | string | number | boolean>(
  entries: number,
  { ttl }: { ttl?: number } = {},
): LRUCache<string, Value> {
  return new LRUCache({ maxSize: entries, sizeCalculation: () => 1, ttl });
}
