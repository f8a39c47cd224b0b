/**
 * From the index `from` on, clients are shown a topic's indexes plus `by`. A store that has gone back in time has
 * forgotten which numbers it gave out, and a client never asks for a number again.
 */
export type Jump = readonly [from: number, by: number];

/** The number under which clients know the mail at an index. */
export function numberOf(index: number, jumps: readonly Jump[] = []): number {
  return index + (jumps.findLast(([from]) => from <= index)?.[1] ?? 0);
}

/** The first index whose number is at least this one. */
export function indexFrom(number: number, jumps: readonly Jump[] = []): number {
  const later = jumps.findIndex(([from, by]) => from + by > number);
  const by = (later < 0 ? jumps.at(-1) : jumps[later - 1])?.[1] ?? 0;
  return Math.min(number - by, jumps[later]?.[0] ?? Infinity);
}
