import { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { Store } from '../../store/store.js';
import { OPERATOR, type Watch } from '../../store/watches.js';
import type { Admission } from '../core/admission.js';
import type { Pipeline } from '../core/pipeline.js';

/** The AIDs that the node has been asked to watch. Their delegators are followed with them. */
export class WatchList {
  private readonly watches = new Map<string, Watch>();
  /** By delegator: the watched AIDs under it, at any depth. */
  private readonly delegators = new Map<string, Set<string>>();
  private readonly listeners: ((aid: string) => void)[] = [];
  private readonly ledger: Ledger;

  /** With `all`, every log that peers hold is kept too. */
  constructor(
    private readonly store: Store,
    private readonly admission: Admission,
    readonly all: boolean,
  ) {
    this.ledger = new Ledger(store.tables);
    admission.blocking.on('changed', (aid) => {
      for (const each of [aid, ...this.delegatesOf(aid)])
        if (this.watches.has(each) || this.delegators.has(each)) this.announce(each);
    });
  }

  async load(pipeline: Pipeline): Promise<void> {
    for await (const [aid, watch] of this.store.watches.table.scan(() => undefined))
      if (watch.length > 0) this.watches.set(aid, watch);
    for (const aid of this.watches.keys()) this.followDelegators(aid);
    pipeline.on('staged', ({ entry }) => {
      if (entry.kind !== 'event' || entry.event?.type !== 'dip') return;
      for (const aid of [entry.aid, ...this.delegatesOf(entry.aid)]) this.followDelegators(aid);
    });
  }

  /** Listeners are called in a later tick, with each AID that comes to be followed or ceases to be. */
  onFollow(listener: (aid: string) => void): void {
    this.listeners.push(listener);
  }

  get entries(): ReadonlyMap<string, Watch> {
    return this.watches;
  }

  followed(): string[] {
    return [...new Set([...this.watches.keys(), ...this.delegators.keys()])].filter((aid) => this.isFollowed(aid));
  }

  delegatesOf(aid: string): Iterable<string> {
    return this.delegators.get(aid) ?? [];
  }

  isFollowed(aid: string): boolean {
    return (this.watches.has(aid) || this.delegators.has(aid)) && !this.admission.blocking.has(aid);
  }

  isWatched(aid: string): boolean {
    return this.isFollowed(aid) || (this.all && !this.wasRemoved(aid));
  }

  /** Its log stays, but is no longer brought up to date. */
  wasRemoved(aid: string): boolean {
    return !this.isFollowed(aid) && this.store.watches.table.get(aid)?.length === 0;
  }

  hasRoomFor(aid: string, by: string): boolean {
    const askers = this.watches.get(aid);
    if (by === OPERATOR || askers?.some(([asker]) => asker === by)) return true;
    return askers ? askers.length < NODE_LIMITS.clientsPerWatch : this.watches.size < NODE_LIMITS.watchesForClients;
  }

  add(aid: string, oobi?: string, by = OPERATOR): void {
    if (!this.hasRoomFor(aid, by)) throw new Refusal('busy', 'The watcher takes no more requests to watch.');
    const held = this.watches.get(aid)?.find(([asker]) => asker === by);
    if (!held || (oobi !== undefined && held[1] !== oobi)) this.record(aid, by, true, oobi);
    this.admission.keep(aid);
    this.followDelegators(aid);
    this.announce(aid);
  }

  /** Returns whether it was watched. */
  remove(aid: string, by = OPERATOR): boolean {
    if (!this.watches.has(aid) && !(this.all && by === OPERATOR && !this.wasRemoved(aid))) return false;
    this.record(aid, by, false, undefined);
    if (!this.watches.has(aid)) this.releaseDelegators(aid);
    this.announce(aid);
    return true;
  }

  private record(aid: string, by: string, watched: boolean, oobi: string | undefined): void {
    this.store.append({ kind: 'watch', aid, by, watched, oobi });
    const watch = this.store.watches.table.get(aid) ?? [];
    if (watch.length > 0) this.watches.set(aid, watch);
    else this.watches.delete(aid);
  }

  private followDelegators(aid: string): void {
    for (const delegator of this.watches.has(aid) ? this.ledger.delegators(aid) : []) {
      if (!this.delegators.has(delegator)) this.announce(delegator);
      this.delegators.set(delegator, (this.delegators.get(delegator) ?? new Set<string>()).add(aid));
    }
  }

  private releaseDelegators(aid: string): void {
    for (const delegator of this.ledger.delegators(aid)) {
      const delegates = this.delegators.get(delegator);
      delegates?.delete(aid);
      if (delegates?.size !== 0) continue;
      this.delegators.delete(delegator);
      this.announce(delegator);
    }
  }

  private announce(aid: string): void {
    setImmediate(() => this.listeners.forEach((listener) => listener(aid)));
  }
}
