import PQueue from 'p-queue';
import { PATH_LENGTH, type Summary } from '../../kel/ledger/summary.js';
import { rootOfHashes, rootOfMap, rootOfStruct } from '../amino/index.js';
import { logState } from '../messages.js';
import type { Replica } from '../replica.js';

export const DIGITS = Array.from({ length: 16 }, (_, digit) => digit.toString(16));
const EMPTY = new Uint8Array();
/** With this many leaves out of date, one scan of everything is quicker than a scan of each. */
const RESCAN_FROM = 1024;

export function childrenOf(path: string): string[] {
  return DIGITS.map((digit) => path + digit);
}

/**
 * A Merkle tree over the summaries of all shared logs, sixteen ways and three deep. Its size is fixed,
 * it is not built until a peer asks, and only the leaves that have changed are read again.
 */
export class DigestTree {
  private readonly hashes = new Map<string, Uint8Array>();
  private stale: Set<string> | 'all' = 'all';
  private readonly refreshes = new PQueue({ concurrency: 1 });

  constructor(private readonly replica: Pick<Replica, 'summaries' | 'read'>) {}

  invalidate(leaf: string): void {
    if (this.stale !== 'all') this.stale.add(leaf);
  }

  /** The hashes of each path's sixteen children. An empty branch has an empty hash. */
  async branches(paths: readonly string[]): Promise<Uint8Array[]> {
    await this.refreshes.add(() => this.refresh());
    return paths.flatMap(childrenOf).map((path) => this.hashOf(path));
  }

  private hashOf(path: string): Uint8Array {
    let hash = this.hashes.get(path);
    if (!hash && path.length < PATH_LENGTH) {
      hash = rootOfHashes(
        childrenOf(path)
          .map((child) => this.hashOf(child))
          .filter((each) => each.length > 0),
      );
      this.hashes.set(path, hash);
    }
    return hash ?? EMPTY;
  }

  private async refresh(): Promise<void> {
    const { stale } = this;
    if (stale !== 'all' && stale.size === 0) return;
    this.stale = new Set();
    try {
      await this.replica.read(() => undefined);
      if (stale === 'all' || stale.size >= RESCAN_FROM) {
        this.hashes.clear();
        await this.scan('');
      } else {
        for (const leaf of stale) await this.scan(leaf);
      }
    } catch (error) {
      this.stale = 'all';
      throw error;
    }
  }

  private async scan(prefix: string): Promise<void> {
    let [leaf, summaries] = [prefix, [] as Summary[]];
    for await (const [path, summary] of this.replica.summaries(prefix)) {
      if (path !== leaf) {
        this.setLeaf(leaf, summaries);
        [leaf, summaries] = [path, []];
      }
      summaries.push(summary);
    }
    this.setLeaf(leaf, summaries);
  }

  private setLeaf(leaf: string, summaries: readonly Summary[]): void {
    if (leaf === '') return;
    for (let length = 0; length < PATH_LENGTH; length++) this.hashes.delete(leaf.slice(0, length));
    this.hashes.set(
      leaf,
      rootOfMap(new Map(summaries.map((summary) => [summary.aid, rootOfStruct(logState, summary)]))),
    );
  }
}
