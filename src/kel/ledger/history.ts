// Finding an event by its SAID, or by when it was first seen, in a time that does not grow with its log.
// Most logs are short, and reading a few events costs less than indexing them, so the indexes start further on.
import type { EventRef } from '../messages.js';
import type { LoggedEvent } from './records.js';
import { numberedKey, placeKey, type Tables } from './tables.js';

/** What is needed of the ledger. */
interface Events {
  find(ref: EventRef): LoggedEvent | undefined;
  firstSeen(aid: string, number: number): LoggedEvent | undefined;
}

const FIRST_INDEXED_SN = 16;
const TIMES_PER_BLOCK = 32;

export function indexSaid(tables: Tables, { aid, sn, said }: EventRef): void {
  if (sn >= FIRST_INDEXED_SN) tables.saids.set(placeKey(aid, said), sn);
}

export function unindexSaid(tables: Tables, { aid, sn, said }: EventRef): void {
  if (sn >= FIRST_INDEXED_SN) tables.saids.delete(placeKey(aid, said));
}

/** Called for each event as it is first seen. A block is written once, when it is full. */
export function indexTimes(tables: Tables, ledger: Events, aid: string, firstSeenCount: number): void {
  if (firstSeenCount % TIMES_PER_BLOCK !== 0) return;
  const start = firstSeenCount - TIMES_PER_BLOCK;
  const times = Array.from({ length: TIMES_PER_BLOCK }, (_, place) => timeOf(ledger, aid, start + place));
  tables.times.set(numberedKey(aid, start / TIMES_PER_BLOCK), times);
}

export function unindexTimes(tables: Tables, aid: string, firstSeenCount: number): void {
  for (let block = 0; (block + 1) * TIMES_PER_BLOCK <= firstSeenCount; block++)
    tables.times.delete(numberedKey(aid, block));
}

export function findBySaid(tables: Tables, ledger: Events, aid: string, said: string): LoggedEvent | undefined {
  const indexed = tables.saids.get(placeKey(aid, said));
  if (indexed !== undefined) return ledger.find({ aid, sn: indexed, said });
  for (let sn = 0; sn < FIRST_INDEXED_SN; sn++) {
    const logged = ledger.find({ aid, sn, said });
    if (logged) return logged;
  }
  return undefined;
}

/** How many of a log's events had been seen by a time. */
export function countSeenBy(tables: Tables, ledger: Events, aid: string, time: number): number {
  const count = tables.logs.get(aid)?.firstSeenCount ?? 0;
  const inBlocks = count - (count % TIMES_PER_BLOCK);
  const indexedTime = (number: number): number | undefined =>
    tables.times.get(numberedKey(aid, Math.floor(number / TIMES_PER_BLOCK)))?.[number % TIMES_PER_BLOCK];
  let [low, high] = [0, count];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const seenAt = (middle < inBlocks ? indexedTime(middle) : undefined) ?? timeOf(ledger, aid, middle);
    if (seenAt <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function timeOf(ledger: Events, aid: string, number: number): number {
  return ledger.firstSeen(aid, number)?.firstSeen?.time ?? Infinity;
}
