import { BoundedMap } from '../bounded-map.js';
import { libraries } from '../libraries.js';
import type { EventRef } from '../messages.js';
import type { Entry } from './entries.js';

/**
 * Enough about a log to tell whether two nodes hold the same. Beside the head are three sums, each over a few
 * bytes of each thing held, so they grow one entry at a time and do not depend on the order of arrival.
 */
export interface Summary extends EventRef {
  readonly receipts: number;
  readonly forks: number;
  readonly registries: number;
}

const SUM_BYTES = 6;
const SUM_MODULUS = 256 ** SUM_BYTES;
export const PATH_LENGTH = 3;
const paths = new BoundedMap<string>(4096);

/** Spreads AIDs evenly, as hex digits whose first few name a gossip topic or a branch of the sync tree. */
export function pathOf(aid: string): string {
  let path = paths.get(aid);
  if (path !== undefined) return path;
  const digest = Buffer.allocUnsafe(32);
  libraries.sodium().crypto_hash_sha256(digest, Buffer.from(aid));
  paths.set(aid, (path = digest.toString('hex', 0, 2).slice(0, PATH_LENGTH)));
  return path;
}

export function summarise(before: Summary | undefined, entry: Entry): Summary | undefined {
  if (entry.kind === 'reply') return before;
  if (entry.kind === 'registry')
    return before && { ...before, registries: added(before.registries, [tail(entry.event.said)]) };
  const { aid, fork } = entry;
  const { sn, said } = before && entry.headAt === undefined ? before : entry;
  return {
    aid,
    sn,
    said,
    receipts: added(
      before?.receipts ?? 0,
      entry.signatures.witness.map(({ raw }) => raw),
    ),
    forks: added(before?.forks ?? 0, fork ? [tail(fork.held), tail(fork.rival)] : []),
    registries: before?.registries ?? 0,
  };
}

function tail(said: string): Buffer {
  return Buffer.from(said.slice(-8), 'base64url');
}

function added(sum: number, values: readonly Uint8Array[]): number {
  for (const bytes of values) {
    let value = 0;
    for (let at = 0; at < SUM_BYTES; at++) value = value * 256 + (bytes[at] ?? 0);
    sum += value;
    if (sum >= SUM_MODULUS) sum -= SUM_MODULUS;
  }
  return sum;
}
