import { pathOf } from '../../kel/ledger/summary.js';
import { DIGITS } from '../sync/tree.js';

/** Gossip is split sixteen ways by a hash of the AID, so a watcher hears only the shards that it needs. */
export const SHARDS = DIGITS;

export function shardOf(aid: string): string {
  return pathOf(aid).charAt(0);
}

export function isInShards(aid: string, shards: readonly string[]): boolean {
  return shards.length > 0 && shards.includes(shardOf(aid));
}
