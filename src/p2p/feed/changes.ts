import { hash } from 'node:crypto';
import { encode, signBytes } from '../amino/index.js';
import { changes, type FeedResponse, heartbeatClaim, type LogState, type ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { publicReplies } from '../sync/listing.js';

export const NO_LOG: LogState = { sn: 0, said: '', receipts: 0, forks: 0, registries: 0 };

export type Heartbeat = ValueOf<FeedResponse, 'heartbeat'>;

/** What peers may know of an AID. A witness has locations, but no log that is shared. */
export function holdingOf(replica: Replica, aid: string): { state: LogState; replies: string } {
  try {
    const summary = replica.shares(aid) ? replica.summary(aid) : undefined;
    return { state: summary ?? NO_LOG, replies: summary || replica.isKept(aid) ? repliesDigest(replica, aid) : '' };
  } catch {
    // A damaged record must not stop the feed of every other log. Nothing is vouched for an AID with no log.
    return { state: NO_LOG, replies: '' };
  }
}

export function repliesDigest({ ledger }: Replica, aid: string): string {
  const saids = publicReplies(ledger, aid).map(({ reply }) => reply.said);
  return saids.length === 0 ? '' : hash('sha256', saids.sort().join(' '), 'base64url');
}

export function digestOfHolding({ state, replies }: ReturnType<typeof holdingOf>): Buffer {
  return hash('sha256', [state.said, state.receipts, state.forks, state.registries, replies].join(' '), 'buffer');
}

/** The asker's AID and its nonce make the signature of use to it alone, and once. */
export function heartbeatBytes(
  network: string,
  asker: string,
  nonce: Uint8Array,
  beat: Omit<Heartbeat, 'signature'>,
): Uint8Array {
  const digest = hash('sha256', encode(changes, beat.changes), 'buffer');
  const isCurrent = beat.isSigning && !beat.hasMore;
  return signBytes(network, 'heartbeat', heartbeatClaim, { asker, nonce, number: beat.number, digest, isCurrent });
}

export function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}
