import { PATH_LENGTH } from '../../kel/ledger/summary.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { ask, type Link, Misbehaviour } from '../link.js';
import type { Listing } from '../messages.js';
import { keyOf } from './segments.js';
import { childrenOf, type DigestTree } from './tree.js';

/**
 * Walks down these shards of a peer's tree to the logs on which the two differ, and hands those to `repair`, which says if it succeeded.
 * Peers keep different logs, so some branches differ for good: `examined` holds the peer's hashes that have been dealt
 * with, and such a branch is left alone until it changes. Returns whether every repair succeeded.
 */
export async function reconcile(
  link: Link,
  tree: DigestTree,
  shards: readonly string[],
  examined: Map<string, string>,
  repair: (listing: Listing) => Promise<boolean>,
): Promise<boolean> {
  const seen = new Map<string, string>();
  let paths = [''];
  for (let depth = 0; depth < PATH_LENGTH && paths.length > 0; depth++) {
    const [answer, ours] = await Promise.all([
      ask(link, { type: 'branches', value: { paths } }, 'branches'),
      tree.branches(paths),
    ]);
    if (answer?.hashes.length !== ours.length) throw new Misbehaviour('It sent the wrong number of hashes.');
    paths = paths.flatMap(childrenOf).filter((path, place) => {
      if (!shards.includes(path.charAt(0))) return false;
      const theirs = keyOf((answer.hashes[place] ?? new Uint8Array()).subarray(0, 32));
      const differs =
        theirs !== '' && theirs !== keyOf(ours[place] ?? new Uint8Array()) && theirs !== examined.get(path);
      if (differs) seen.set(path, theirs);
      return differs;
    });
  }

  let isEven = true;
  while (paths.length > 0) {
    const leaves = paths.splice(0, P2P_LIMITS.leavesPerRequest);
    const answer = await ask(link, { type: 'leaves', value: { paths: leaves } }, 'listings');
    const results = await Promise.all((answer?.listings ?? []).map(repair));
    isEven &&= !results.includes(false);
    for (const leaf of leaves) {
      if (!results.includes(false)) examined.set(leaf, seen.get(leaf) ?? '');
      else for (let length = 1; length <= PATH_LENGTH; length++) seen.delete(leaf.slice(0, length));
    }
  }
  for (const [path, hash] of seen) examined.set(path, hash);
  return isEven;
}
