import { P2P_LIMITS } from '../../kel/limits.js';
import { isInShards, SHARDS } from '../gossip/topics.js';
import type { Replica } from '../replica.js';

/** The kept logs that the node neither witnesses nor watches, such as a delegator's. Past a few, they are not listed. */
export class OtherLogs {
  private readonly aids = new Set<string>();
  private scan: Promise<void> | undefined;

  constructor(private readonly replica: Replica) {}

  /** Undefined if there are many. */
  async list(): Promise<string[] | undefined> {
    if (this.replica.wholeShards.length === SHARDS.length) return [];
    await (this.scan ??= this.scanStore().catch((error: unknown) => {
      this.scan = undefined;
      throw error;
    }));
    return this.areMany ? undefined : [...this.aids];
  }

  has(aid: string): boolean {
    return this.aids.has(aid);
  }

  consider(aid: string): void {
    const { replica } = this;
    if (!this.scan || this.areMany || replica.isFollowed(aid) || replica.witnessesOf(aid).includes(replica.aid)) return;
    const isWanted = replica.wants({ aid, namesMe: false, delegator: undefined }, { isFound: false });
    if (isWanted && replica.shares(aid) && !isInShards(aid, replica.wholeShards)) this.aids.add(aid);
  }

  private get areMany(): boolean {
    return this.aids.size > P2P_LIMITS.fewLogs;
  }

  private async scanStore(): Promise<void> {
    await this.replica.read(() => undefined);
    for await (const [, { aid }] of this.replica.summaries('')) {
      this.consider(aid);
      if (this.areMany) return;
    }
  }
}
