import { P2P_LIMITS } from '../../kel/limits.js';
import { isInShards } from '../gossip/topics.js';
import { type Link, sourceOf, UnspokenProtocol } from '../link.js';
import type { Change } from '../messages.js';
import type { Replica } from '../replica.js';
import { showsGap } from '../sync/listing.js';
import type { OtherLogs } from '../sync/other-logs.js';
import type { Heads } from './heads.js';
import { LostSession, Subscription } from './subscription.js';

/** The least time between two heartbeats that changes ask for. */
const PAUSE_MS = 100;

export interface FollowerParts {
  readonly replica: Replica;
  readonly link: Link;
  readonly network: string;
  readonly otherLogs: OtherLogs;
  /** Runs a repair in this peer's turn, and says whether it succeeded. */
  readonly attempt: (task: () => Promise<void>) => Promise<boolean>;
  readonly repair: (change: Change, lackedReplies: () => Promise<readonly Uint8Array[]>) => Promise<void>;
  readonly awaitReceipts: () => Promise<void>;
  readonly onHeads: (heads: Heads) => void;
  readonly onLostSession: () => void;
  readonly onFailure: (error: unknown) => void;
}

/** Follows one peer's feed: it chooses what to subscribe to, asks for heartbeats, and repairs what they show. */
export class Follower {
  /** `none` is a peer of a release that has no feed. */
  state: 'starting' | 'following' | 'none' | 'stopped' = 'starting';
  private subscription: Subscription;
  private readonly repairs = new Map<string, Promise<boolean>>();
  private timer: NodeJS.Timeout | undefined;
  private isBeating = false;
  private location: string | undefined;

  constructor(private readonly parts: FollowerParts) {
    this.subscription = new Subscription(parts.replica, parts.link, parts.network);
  }

  /** Whether the peer holds this log, and tells of its changes. */
  covers(aid: string): boolean {
    return !!this.subscription.heads.saids.get(aid);
  }

  /** Whether its heartbeats confirm any log. Those of a watcher do not, and rounds ask for enough of them. */
  get confirms(): boolean {
    const { provedAt, saids } = this.subscription.heads;
    return provedAt !== undefined && saids.size > 0;
  }

  stop(): void {
    this.state = 'stopped';
    this.subscription.heads.isLive = false;
    clearTimeout(this.timer);
  }

  /** Brings all that the two share up to date, and returns whether every repair succeeded. */
  async compare(afresh: boolean): Promise<boolean> {
    if (!this.isActive) return true;
    if (afresh) this.subscription.isScopeCompared = false;
    try {
      return await this.compareInSession().catch((error: unknown) => {
        if (!(error instanceof LostSession)) throw error;
        return this.compareInSession();
      });
    } catch (error) {
      if (!(error instanceof UnspokenProtocol)) throw error;
      this.state = 'none';
      return true;
    }
  }

  /** Subscribes to a log that has changed here if it is of interest, and to its witnesses for their locations. */
  consider(aid: string, witnesses: readonly string[]): void {
    if (!this.isActive) return;
    const { waitingCount } = this.subscription;
    this.addIfShared(this.subscription, aid, witnesses);
    if (this.subscription.waitingCount > waitingCount) this.beatSoon();
  }

  /** For an AID that has come to be watched. Word of it that came earlier was passed over. */
  askAgain(aid: string): void {
    const { subscription } = this;
    if (this.isActive && (subscription.has(aid) || isInShards(aid, subscription.shards))) subscription.add(aid);
    this.consider(aid, this.parts.replica.witnessesOf(aid));
    this.beatSoon();
  }

  /** A watched log that is not held yet may be asked of the server that its OOBI names. */
  locate(url: string): void {
    this.location = url;
    for (const aid of this.parts.replica.followed()) if (this.isIntroducedThere(aid)) this.consider(aid, []);
  }

  beatSoon(): void {
    if (!this.isActive) return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.beat().catch((error: unknown) => this.noteFailure(error));
    }, PAUSE_MS).unref();
  }

  /** For a caller who is waiting to have one log confirmed. */
  async beatFor(aid: string): Promise<void> {
    if (!this.isActive) return;
    await this.inSession(async (subscription) => {
      await this.drainChanges(subscription);
      await this.repair(subscription, aid);
      if (subscription.differences.size > 0) this.beatSoon();
    }).catch((error: unknown) => this.noteFailure(error));
  }

  private noteFailure(error: unknown): void {
    if (error instanceof LostSession) this.parts.onLostSession();
    else if (!(error instanceof UnspokenProtocol)) this.parts.onFailure(error);
  }

  private get isActive(): boolean {
    return this.state === 'starting' || this.state === 'following';
  }

  private isIntroducedThere(aid: string): boolean {
    const { replica } = this.parts;
    return this.location !== undefined && replica.isWatchedAt(aid, this.location) && !replica.summary(aid);
  }

  private compareInSession(): Promise<boolean> {
    return this.inSession(async (subscription) => {
      const { replica } = this.parts;
      let isEven = true;
      const step = async (request: Promise<unknown>): Promise<void> => {
        await request;
        isEven = await this.repairAll(subscription);
        if (!this.isActive || (!isEven && subscription.isFull)) throw new Error('Too many repairs have failed.');
      };
      const hasScope = replica.isWitness || subscription.shards.length > 0;
      if (hasScope && !subscription.isScopeCompared) await subscription.compareScope();
      while (subscription.unread) await step(subscription.readDiffering());
      if (this.state === 'starting') {
        await subscription.heartbeat();
        for await (const aid of this.candidates()) {
          this.addIfShared(subscription, aid, replica.witnessesOf(aid));
          if (subscription.waitingCount >= P2P_LIMITS.changesPerPage) await step(subscription.subscribeWaiting());
        }
      }
      while (subscription.waitingCount > 0) await step(subscription.subscribeWaiting());
      await step(this.drainChanges(subscription));
      if (this.state === 'starting' && subscription === this.subscription) this.state = 'following';
      return isEven;
    });
  }

  private async beat(): Promise<void> {
    if (this.isBeating) {
      this.beatSoon();
      return;
    }
    await this.inSession(async (subscription) => {
      this.isBeating = true;
      try {
        if (!subscription.isFull) await subscription.subscribeWaiting();
        await this.drainChanges(subscription);
      } finally {
        this.isBeating = false;
      }
      const wasFull = subscription.isFull;
      if (!wasFull && this.gaps(subscription).length > 0) await this.parts.awaitReceipts();
      const isEven = await this.repairAll(subscription, wasFull ? undefined : this.gaps(subscription));
      if (isEven && (wasFull || subscription.waitingCount > 0)) this.beatSoon();
    });
  }

  private async drainChanges(subscription: Subscription): Promise<void> {
    for (let hasMore = true; hasMore && this.isActive && !subscription.isFull;)
      hasMore = await subscription.heartbeat();
    if (this.isActive) this.parts.onHeads(subscription.heads);
  }

  private async inSession<T>(work: (subscription: Subscription) => Promise<T>): Promise<T> {
    const { subscription } = this;
    try {
      return await work(subscription);
    } catch (error) {
      if (error instanceof LostSession && subscription === this.subscription && this.isActive) {
        const { replica, link, network } = this.parts;
        subscription.heads.isLive = false;
        this.subscription = new Subscription(replica, link, network);
        this.state = 'starting';
      }
      throw error;
    }
  }

  /** Every AID that may be of interest. */
  private async *candidates(): AsyncGenerator<string> {
    const { replica, link, otherLogs } = this.parts;
    await replica.read(() => undefined);
    for await (const page of replica.logsOf(link.key.text)) yield* page;
    if (link.isFound) return yield* replica.followed().filter((aid) => this.isIntroducedThere(aid));
    yield* replica.followed();
    yield* (await otherLogs.list()) ?? [];
    for (const shard of replica.wholeShards) for await (const [, { aid }] of replica.summaries(shard)) yield aid;
  }

  /** A found peer is asked only about logs that name it, or whose OOBI does. */
  private addIfShared(subscription: Subscription, aid: string, witnesses: readonly string[]): void {
    const { replica, link, otherLogs } = this.parts;
    const isInWholeShard = isInShards(aid, subscription.shards);
    const mayAsk =
      witnesses.includes(link.key.text) ||
      this.isIntroducedThere(aid) ||
      isInWholeShard ||
      (!link.isFound && (replica.isFollowed(aid) || otherLogs.has(aid)));
    if (!mayAsk) return;
    const comesUnasked = isInWholeShard || (replica.isWitness && witnesses.includes(replica.aid));
    const unasked = [...(comesUnasked ? [] : [aid]), ...witnesses].filter(
      (each) => each !== replica.aid && !subscription.has(each),
    );
    if (unasked.length === 0 || !replica.isKept(aid)) return;
    if (!replica.wants({ aid, namesMe: false, delegator: undefined }, sourceOf(link, 'sync'))) return;
    for (const each of unasked) if (replica.isKept(each)) subscription.add(each);
  }

  /** The differences that are worth a repair before the next round. Those that have closed are settled. */
  private gaps(subscription: Subscription): Change[] {
    return [...subscription.differences.values()].filter((change) => {
      const { aid, state } = change.listing;
      if (subscription.isAlike(change)) subscription.settle(change);
      const lacksEvents = state.said !== '' && showsGap(this.parts.replica, aid, state);
      return lacksEvents || !subscription.hasReplies(aid, change.replies);
    });
  }

  private async repairAll(
    subscription: Subscription,
    changes = [...subscription.differences.values()],
  ): Promise<boolean> {
    const results = await Promise.all(changes.map(({ listing }) => this.repair(subscription, listing.aid)));
    return !results.includes(false);
  }

  /** One repair of a log at a time. Word that comes during one is left to those who waited for it. */
  private async repair(subscription: Subscription, aid: string): Promise<boolean> {
    await this.repairs.get(aid);
    let repair = this.repairs.get(aid);
    if (repair || !subscription.differences.has(aid)) return repair ?? true;
    repair = this.parts
      .attempt(async () => {
        const change = subscription.differences.get(aid);
        if (!change) return;
        await this.parts.repair(change, () => subscription.lackedReplies(change));
        subscription.settle(change);
      })
      .finally(() => this.repairs.delete(aid));
    this.repairs.set(aid, repair);
    return repair;
  }
}
