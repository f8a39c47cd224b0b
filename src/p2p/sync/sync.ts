import { setTimeout as sleep } from 'node:timers/promises';
import { isAid } from '../../kel/cesr/primitives.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { ask, type Link, Misbehaviour } from '../link.js';
import type { Listing, LogState } from '../messages.js';
import type { Replica } from '../replica.js';
import { reconcile } from './reconcile.js';
import { Repairer } from './repair.js';
import type { DigestTree } from './tree.js';

/** How long one peer's repair of a log keeps another peer's from starting. */
const COURTESY_MS = 1000;
const MAX_DELEGATORS_AT_ONCE = 64;

/** One peer's work. Each peer has its own, so one that stalls delays nobody else's. */
class Lane {
  readonly examined = new Map<string, string>();
  readonly hinted = new Set<string>();
  round: Promise<void> | undefined;
  failures = 0;
  /** When the latest round that repaired all it found began, or else when the peer connected. */
  evenAt = performance.now();
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(readonly link: Link) {}

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.running < P2P_LIMITS.repairsPerPeer) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}

/** Pulls from peers whatever this node wants and lacks. Nothing is ever pushed: each side repairs itself. */
export class Sync {
  private readonly lanes = new Map<string, Lane>();
  private readonly underRepair = new Map<string, Promise<unknown>>();
  private readonly repairer: Repairer;

  constructor(
    private readonly replica: Replica,
    private readonly tree: DigestTree,
    network: string,
    private readonly onFailure: (link: Link, error: unknown) => void,
  ) {
    this.repairer = new Repairer(replica, network, () => this.links);
  }

  get links(): Link[] {
    return [...this.lanes.values()].map(({ link }) => link);
  }

  /** The longest that this node has gone without catching up with any one of its peers. */
  get lagSeconds(): number {
    return Math.max(0, ...[...this.lanes.values()].map(({ evenAt }) => performance.now() - evenAt)) / 1000;
  }

  link(id: string): Link | undefined {
    return this.lanes.get(id)?.link;
  }

  add(link: Link): Promise<void> {
    const lane = new Lane(link);
    this.lanes.set(link.id, lane);
    return this.roundWith(lane);
  }

  remove(id: string): void {
    this.lanes.delete(id);
  }

  /** Compares with every peer. `afresh` looks again at what was passed over, for when this node's wants have grown. */
  async round(afresh = false): Promise<void> {
    await Promise.all(
      [...this.lanes].map<Promise<unknown>>(([id, lane]) => (afresh ? this.catchUpWith(id) : this.roundWith(lane))),
    );
  }

  /** Compares afresh with one peer. True if it is connected, and nothing failed. */
  async catchUpWith(id: string): Promise<boolean> {
    const lane = this.lanes.get(id);
    if (!lane) return false;
    await lane.round;
    lane.examined.clear();
    const { failures } = lane;
    await this.roundWith(lane);
    return lane.failures === failures && this.lanes.get(id) === lane;
  }

  /** Asks one peer, or all, about one log. `claimed` is what that peer said it has. */
  async fetch(aid: string, from?: string, claimed?: LogState): Promise<void> {
    const lanes = [...this.lanes.values()].filter(
      ({ link, hinted }) => (from ?? link.id) === link.id && !hinted.has(aid) && hinted.size < P2P_LIMITS.hintsWaiting,
    );
    await Promise.all(
      lanes.map((lane) => {
        lane.hinted.add(aid);
        return this.attempt(lane, async () => {
          lane.hinted.delete(aid);
          const listing = await listingOf(lane.link, aid);
          if (claimed && (listing?.state.sn ?? -1) < claimed.sn)
            throw new Misbehaviour('Its notice is for an event that it does not have.', 1);
          if (listing) await this.repairChain(lane, listing);
        });
      }),
    );
  }

  private roundWith(lane: Lane): Promise<void> {
    const startedAt = performance.now();
    const repair = (listing: Listing): Promise<boolean> =>
      this.needs(listing) ? this.attempt(lane, () => this.repairChain(lane, listing)) : Promise.resolve(true);
    return (lane.round ??= reconcile(lane.link, this.tree, lane.examined, repair)
      .then((isEven) => {
        if (isEven) lane.evenAt = startedAt;
      })
      .catch((error: unknown) => this.fail(lane, error))
      .finally(() => (lane.round = undefined)));
  }

  private attempt(lane: Lane, task: () => Promise<void>): Promise<boolean> {
    return lane.run(async () => {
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

  /** A log, then its delegators, which the node may have come to want only now. */
  private async repairChain(lane: Lane, first: Listing): Promise<void> {
    let listing: Listing | undefined = first;
    for (let depth = 0; listing && depth < MAX_DELEGATORS_AT_ONCE; depth++) {
      await this.repair(lane.link, listing);
      const log = this.replica.ledger.log(listing.aid);
      const delegator: string | undefined = log?.verified?.said === log?.head.said ? undefined : log?.delegator;
      listing = delegator === undefined ? undefined : await listingOf(lane.link, delegator);
    }
  }

  private async repair(link: Link, listing: Listing): Promise<void> {
    const { aid } = listing;
    const other = this.underRepair.get(aid);
    if (other) await Promise.race([other, sleep(COURTESY_MS, undefined, { ref: false })]);
    if (!this.needs(listing)) return;
    const repair = (): Promise<void> => this.repairer.repair(link, listing);
    const work = this.replica.ledger.log(aid) ? repair() : this.replica.introduce(aid, repair);
    const settled = work.catch(() => undefined);
    this.underRepair.set(aid, settled);
    await work.finally(() => this.underRepair.get(aid) === settled && this.underRepair.delete(aid));
  }

  private needs({ aid, state, namesYou, delegator }: Listing): boolean {
    if (
      !isAid(aid) ||
      !this.replica.wants({ aid, namesMe: namesYou, delegator: isAid(delegator) ? delegator : undefined })
    )
      return false;
    return !isSame(this.replica.summary(aid), state);
  }

  private fail(lane: Lane, error: unknown): void {
    const { link } = lane;
    lane.failures++;
    if (error instanceof Misbehaviour) link.penalise(error);
    else this.onFailure(link, error);
  }
}

export function isSame(ours: LogState | undefined, theirs: LogState): boolean {
  return (
    ours?.said === theirs.said &&
    ours.receipts === theirs.receipts &&
    ours.forks === theirs.forks &&
    ours.registries === theirs.registries
  );
}

async function listingOf(link: Link, aid: string): Promise<Listing | undefined> {
  const listings = (await ask(link, { type: 'listing', value: { aid } }, 'listings'))?.listings;
  return listings?.find((listing) => listing.aid === aid);
}
