import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import PQueue from 'p-queue';
import { P2P_LIMITS } from '../../kel/limits.js';
import { Follower } from '../feed/follower.js';
import type { Heads, ProvedHead } from '../feed/heads.js';
import { type Link, Misbehaviour, sourceOf } from '../link.js';
import type { Listing, LogState } from '../messages.js';
import type { Replica } from '../replica.js';
import { isSame, isWanted, listingOf } from './listing.js';
import { OtherLogs } from './other-logs.js';
import { reconcile } from './reconcile.js';
import { Repairer } from './repair.js';
import { type DigestTree, DIGITS } from './tree.js';

/** How long one peer's repair of a log keeps another peer's from starting. */
const COURTESY_MS = 1000;
const MAX_DELEGATORS_AT_ONCE = 64;

/** `afresh` looks again at what was passed over. `whole` does too, and at every log that an operator's peer has. */
type Depth = 'changes' | 'afresh' | 'whole';

/** One peer's work. Each peer has its own, so one that stalls delays nobody else's. */
class Lane {
  readonly examined = new Map<string, string>();
  readonly hinted = new Set<string>();
  readonly repairs = new PQueue({ concurrency: P2P_LIMITS.repairsPerPeer });
  readonly follower: Follower;
  round: Promise<void> | undefined;
  failures = 0;
  /** When the latest round that repaired all it found began, or else when the peer connected. */
  evenAt = performance.now();

  constructor(
    readonly link: Link,
    follow: (lane: Lane) => Follower,
  ) {
    this.follower = follow(this);
  }
}

export interface SyncOptions {
  readonly network: string;
  readonly awaitReceipts: () => Promise<void>;
  /** Called when the node may have come to need the gossip of more logs, or fewer. */
  readonly onCoverage: () => void;
  readonly onRemove: (link: Link) => void;
  readonly onFailure: (link: Link, error: unknown) => void;
}

/** Pulls from peers whatever this node wants and lacks. Each side repairs itself. */
export class Sync {
  private readonly lanes = new Map<string, Lane>();
  private readonly underRepair = new Map<string, Promise<unknown>>();
  private readonly headsByWitness = new LRUCache<string, Heads>({
    sizeCalculation: () => 1,
    maxSize: 2 * P2P_LIMITS.connections,
  });
  private readonly repairer: Repairer;
  private readonly otherLogs: OtherLogs;

  constructor(
    private readonly replica: Replica,
    private readonly tree: DigestTree,
    private readonly options: SyncOptions,
  ) {
    this.repairer = new Repairer(replica, options.network, (aid) =>
      this.links.filter((link) => this.mayTell(link, aid)),
    );
    this.otherLogs = new OtherLogs(replica);
  }

  get links(): Link[] {
    return [...this.lanes.values()].map(({ link }) => link);
  }

  get isAlone(): boolean {
    return this.lanes.size === 0;
  }

  /** The longest that this node has gone without catching up with any one of its peers. */
  get lagSeconds(): number {
    return Math.max(0, ...[...this.lanes.values()].map(({ evenAt }) => performance.now() - evenAt)) / 1000;
  }

  link(id: string): Link | undefined {
    return this.lanes.get(id)?.link;
  }

  linkTo(aid: string): Link | undefined {
    return this.links.find(({ key }) => key.text === aid);
  }

  /** Undefined if no heartbeat of that witness has covered the log, or it is held back from signing for it. */
  provedHead(witness: string, aid: string): ProvedHead | undefined {
    return this.headsByWitness.get(witness)?.of(aid);
  }

  /** Asks a witness for a heartbeat now, and takes in what that shows of one log. */
  async confirm(witness: string, aid: string): Promise<void> {
    await this.lanes.get(this.linkTo(witness)?.id ?? '')?.follower.beatFor(aid);
  }

  /** The watched AIDs whose gossip the node needs: those that no feed covers, or all if it relays between peers. */
  needingGossip(): readonly string[] {
    const [only, second] = [...this.lanes.values()].filter(({ link }) => !link.isFound);
    if (second) return this.replica.followed();
    if (!only || only.follower.state === 'starting') return [];
    return this.replica.followed().filter((aid) => !only.follower.covers(aid));
  }

  add(link: Link): Promise<void> {
    this.remove(link.id);
    const lane = new Lane(link, (made) => this.followerFor(made));
    this.lanes.set(link.id, lane);
    if (!link.isFound) this.options.onCoverage();
    return this.roundWith(lane);
  }

  remove(id: string): void {
    const lane = this.lanes.get(id);
    if (!lane) return;
    this.lanes.delete(id);
    lane.follower.stop();
    this.options.onRemove(lane.link);
    if (!lane.link.isFound) this.options.onCoverage();
  }

  /** Compares with every peer. `afresh` looks again at what was passed over, for when this node's wants have grown. */
  async round(afresh = false): Promise<void> {
    await Promise.all(
      [...this.lanes.values()].map<Promise<unknown>>((lane) =>
        afresh ? this.lookAgain(lane, 'afresh') : this.roundWith(lane),
      ),
    );
  }

  /** Compares afresh with one peer, and with the whole store of an operator's. True if it is connected, and nothing failed. */
  async catchUpWith(id: string): Promise<boolean> {
    const lane = this.lanes.get(id);
    return lane !== undefined && this.lookAgain(lane, 'whole');
  }

  /** Asks one peer for a heartbeat, or else each whose heartbeats confirm a log. */
  beat(id?: string): void {
    if (id !== undefined) return this.lanes.get(id)?.follower.beatSoon();
    for (const { follower } of this.lanes.values()) if (follower.confirms) follower.beatSoon();
  }

  /** This node has dialled the peer at this URL, and it answered there. */
  locate(id: string, url: string): void {
    this.lanes.get(id)?.follower.locate(url);
  }

  changed(aid: string, witnesses: readonly string[]): void {
    for (const { follower } of this.lanes.values()) follower.consider(aid, witnesses);
  }

  /** Must be told of each log that changes, whether or not there is a peer. */
  noteLog(aid: string): void {
    this.otherLogs.consider(aid);
  }

  /** Asks about an AID that has come to be watched. */
  follow(aid: string): void {
    for (const { link, follower } of this.lanes.values()) {
      if (follower.state !== 'none') follower.askAgain(aid);
      else if (this.mayTell(link, aid)) void this.fetch(aid, link.id);
    }
  }

  /** Asks about one log: a peer that spoke of it, or all that may be told of it. `claimed` is what that peer said it has. */
  async fetch(aid: string, from?: string, claimed?: LogState): Promise<void> {
    const lanes = [...this.lanes.values()].filter(
      ({ link, hinted }) =>
        (from === undefined ? this.mayTell(link, aid) : from === link.id) &&
        !hinted.has(aid) &&
        hinted.size < P2P_LIMITS.hintsWaiting,
    );
    await Promise.all(
      lanes.map((lane) => {
        lane.hinted.add(aid);
        return this.attempt(lane, () => {
          lane.hinted.delete(aid);
          return this.askAbout(lane, aid, claimed);
        });
      }),
    );
  }

  private mayTell({ isFound, key }: Link, aid: string): boolean {
    return !isFound || this.replica.witnessesOf(aid).includes(key.text);
  }

  private followerFor(lane: Lane): Follower {
    const { link } = lane;
    return new Follower({
      replica: this.replica,
      link,
      network: this.options.network,
      otherLogs: this.otherLogs,
      attempt: (task) => this.attempt(lane, task),
      repair: async ({ listing }, lackedReplies) => {
        // Replies go first, to wait in escrow for their keys. After a later rotation, a witness takes them only from another.
        const replies = await lackedReplies();
        if (replies.length > 0) await this.repairer.take(link, listing.aid, replies);
        if (listing.state.said !== '') await this.repairChain(lane, listing);
      },
      awaitReceipts: this.options.awaitReceipts,
      onHeads: (heads) => {
        if (heads.saids.size > 0) this.headsByWitness.set(link.key.text, heads);
        else this.headsByWitness.delete(link.key.text);
      },
      onLostSession: () => void this.roundWith(lane),
      onFailure: (error) => this.fail(lane, error),
    });
  }

  private async lookAgain(lane: Lane, depth: Depth): Promise<boolean> {
    // A round that is under way may have passed over something already.
    while (lane.round) await lane.round;
    lane.examined.clear();
    const { failures } = lane;
    await this.roundWith(lane, depth);
    return lane.failures === failures && this.lanes.get(lane.link.id) === lane;
  }

  private roundWith(lane: Lane, depth: Depth = 'changes'): Promise<void> {
    const startedAt = performance.now();
    return (lane.round ??= this.compare(lane, depth)
      .then((isEven) => {
        if (isEven) lane.evenAt = startedAt;
      })
      .catch((error: unknown) => this.fail(lane, error))
      .finally(() => (lane.round = undefined)));
  }

  /** The feed finds the differences in what the two share. The tree, or asking by AID, is for what it cannot. */
  private async compare(lane: Lane, depth: Depth): Promise<boolean> {
    const { replica } = this;
    const { link, follower } = lane;
    const isFeedEven = await follower.compare(depth !== 'changes');
    if (link.isFound && follower.state === 'none') throw new Error('The peer has no feed.');
    if (link.isFound) return isFeedEven;
    this.options.onCoverage();

    const hasFeed = follower.state !== 'none';
    const others = depth === 'whole' ? undefined : await this.otherLogs.list();
    const byAid = others && !hasFeed ? [...replica.followed(), ...others] : [];
    const needsWholeTree = !others || (!hasFeed && replica.isWitness) || byAid.length > P2P_LIMITS.fewLogs;
    const shards = needsWholeTree ? DIGITS : hasFeed ? [] : replica.wholeShards;
    const repair = (listing: Listing): Promise<boolean> =>
      this.needs(link, listing) ? this.attempt(lane, () => this.repairChain(lane, listing)) : Promise.resolve(true);
    const results = await Promise.all([
      shards.length === 0 || reconcile(link, this.tree, shards, lane.examined, repair),
      ...(needsWholeTree ? [] : byAid).map((aid) => this.attempt(lane, () => this.askAbout(lane, aid))),
    ]);
    return isFeedEven && !results.includes(false);
  }

  private attempt(lane: Lane, task: () => Promise<void>): Promise<boolean> {
    return lane.repairs.add(async () => {
      try {
        if (this.lanes.get(lane.link.id) !== lane) return false;
        await task();
        return true;
      } catch (error) {
        this.fail(lane, error);
        return false;
      }
    });
  }

  private async askAbout(lane: Lane, aid: string, claimed?: LogState): Promise<void> {
    const listing = await listingOf(lane.link, aid);
    if (claimed && (listing?.state.sn ?? -1) < claimed.sn)
      throw new Misbehaviour('Its notice is for an event that it does not have.', 1);
    if (listing) await this.repairChain(lane, listing);
  }

  /** A log, then its delegators, which the node may have come to want only now. */
  private async repairChain(lane: Lane, first: Listing): Promise<void> {
    let listing: Listing | undefined = first;
    for (let depth = 0; listing && depth < MAX_DELEGATORS_AT_ONCE; depth++) {
      await this.repair(lane, listing);
      const log = this.replica.ledger.log(listing.aid);
      const delegator: string | undefined = log?.verified?.said === log?.head.said ? undefined : log?.delegator;
      listing = delegator === undefined ? undefined : await listingOf(lane.link, delegator);
    }
  }

  private async repair({ link, follower }: Lane, listing: Listing): Promise<void> {
    const { aid } = listing;
    const other = this.underRepair.get(aid);
    if (other) await Promise.race([other, sleep(COURTESY_MS, undefined, { ref: false })]);
    if (!this.needs(link, listing)) return;
    const repair = (): Promise<void> => this.repairer.repair(link, listing, follower.state !== 'none');
    const work = this.replica.ledger.log(aid) ? repair() : this.replica.introduce(aid, repair, sourceOf(link, 'sync'));
    const settled = work.catch(() => undefined);
    this.underRepair.set(aid, settled);
    await work.finally(() => this.underRepair.get(aid) === settled && this.underRepair.delete(aid));
  }

  private needs(link: Link, listing: Listing): boolean {
    return isWanted(this.replica, link, listing) && !isSame(this.replica.summary(listing.aid), listing.state);
  }

  private fail(lane: Lane, error: unknown): void {
    const { link } = lane;
    lane.failures++;
    if (error instanceof Misbehaviour) link.penalise(error);
    else this.options.onFailure(link, error);
  }
}
