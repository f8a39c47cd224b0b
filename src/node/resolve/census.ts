import type { Ledger } from '../../kel/ledger/ledger.js';
import type { Log } from '../../kel/ledger/records.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { isDuplicitous } from '../../kel/rules/duplicity.js';
import { statusOf } from '../../kel/rules/status.js';
import { CorruptRecordError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import { Recount } from '../base/recount.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Follower } from '../follow/follower.js';
import type { WatchList } from '../follow/watch-list.js';
import { CATEGORIES, type Category } from './categories.js';

const KEYS_PER_READ = 1000;

export interface CensusParts {
  readonly store: Store;
  readonly ledger: Ledger;
  readonly pipeline: Pipeline;
  readonly watchList: Pick<WatchList, 'wasRemoved' | 'isFollowed'>;
  readonly follower: Pick<Follower, 'silence'>;
}

export interface Count {
  readonly at: number;
  readonly totals: Record<Category, number>;
  /** The first AIDs of each category, in order, so that a rare one is found without a search. */
  readonly first: Record<Category, string[]>;
  /** Logs whose head is not fully verified, whatever their category. */
  readonly pending: { total: number; readonly first: string[] };
}

/** Sorts the kept AIDs by status. It reads nothing until it is first asked. */
export class Census {
  private readonly recount = new Recount(() => this.countAll());
  /** Each log that has a fork, and whether that makes it duplicitous. Undefined if it has changed since. */
  private readonly forked = new Map<string, boolean | undefined>();
  private hasCounted = false;

  constructor(private readonly parts: CensusParts) {
    parts.pipeline.on('staged', ({ entry }) => {
      if (entry.kind === 'event' && (entry.fork || this.forked.has(entry.aid))) this.noteFork(entry.aid);
    });
  }

  /** Undefined while the first count of a large store goes on. */
  count(): Promise<Count | undefined> {
    return this.recount.get();
  }

  /** The kept logs that are duplicitous now, the latest found first. `isComplete` is false during the first count. */
  async duplicitous(): Promise<{ aids: string[]; isComplete: boolean }> {
    const { ledger, store, watchList } = this.parts;
    if (!this.hasCounted) await this.count();
    const aids: string[] = [];
    for (const [aid, known] of this.forked) {
      const verdict =
        known ??
        unlessCorrupt(() => {
          const log = ledger.log(aid);
          return log && isDuplicitous(ledger, log);
        });
      if (verdict === undefined) this.forked.delete(aid);
      else this.forked.set(aid, verdict);
      if (verdict && store.retention.isKept(aid) && !store.blocks.has(aid) && !watchList.wasRemoved(aid))
        aids.push(aid);
    }
    return { aids: aids.reverse(), isComplete: this.hasCounted };
  }

  /** As of the last call of `duplicitous`. */
  isKnownDuplicitous(aid: string): boolean {
    return this.forked.get(aid) === true;
  }

  categoryOf(aid: string): Category {
    return unlessCorrupt(() => this.categoryWith(aid, this.parts.ledger.log(aid))) ?? 'corrupt';
  }

  private categoryWith(aid: string, log: Log | undefined): Category {
    const status = log && statusOf(this.parts.ledger, log);
    if (status === 'duplicitous') return status;
    if (this.parts.follower.silence.unconfirmedSince(aid) !== undefined) return 'unconfirmed';
    if (aid.startsWith('B') && (status ?? 'verified') === 'verified') return 'non-transferable';
    return status ?? 'no-log';
  }

  private noteFork(aid: string): void {
    const hasRoom = this.forked.size < NODE_LIMITS.forkedLogsListed || this.parts.watchList.isFollowed(aid);
    if (hasRoom || this.forked.has(aid)) this.forked.set(aid, undefined);
  }

  private async countAll(): Promise<Count> {
    const each = <T>(make: () => T): Record<Category, T> =>
      Object.fromEntries(CATEGORIES.map((category) => [category, make()])) as Record<Category, T>;
    const count: Count = {
      at: Date.now(),
      totals: each(() => 0),
      first: each(() => []),
      pending: { total: 0, first: [] },
    };
    for await (const [aid, log] of this.keptLogs()) {
      const category = log ? (unlessCorrupt(() => this.categoryWith(aid, log)) ?? 'corrupt') : this.categoryOf(aid);
      if (count.totals[category]++ < NODE_LIMITS.aidsListedByStatus) count.first[category].push(aid);
      const isPending = log !== undefined && log.verified?.said !== log.head.said;
      if (isPending && count.pending.total++ < NODE_LIMITS.aidsListedByStatus) count.pending.first.push(aid);
    }
    this.hasCounted = true;
    return count;
  }

  /** Reads both tables in step, and past the cache, which holds what the node is working on. It notes forks on the way. */
  private async *keptLogs(): AsyncGenerator<[string, Log | undefined]> {
    const { retention, tables, blocks } = this.parts.store;
    const logs = tables.logs.scan(() => undefined);
    const nextLog = async (): Promise<Log | undefined> => {
      const next = await logs.next();
      const log = next.done ? undefined : next.value[1];
      if (log && log.forks.length > 0 && !this.forked.has(log.aid)) this.noteFork(log.aid);
      return log;
    };
    try {
      let log = await nextLog();
      for (let aids: string[] = []; (aids = await retention.keptAfter(aids.at(-1) ?? '', KEYS_PER_READ)).length > 0;) {
        for (const aid of aids) {
          while (log && log.aid < aid) log = await nextLog();
          if (!blocks.has(aid)) yield [aid, log?.aid === aid ? log : undefined];
        }
      }
      while (log) log = await nextLog();
    } finally {
      await logs.return(undefined);
    }
  }
}

/** One damaged log must not hide the others. The store reports the damage itself. */
export function unlessCorrupt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof CorruptRecordError) return undefined;
    throw error;
  }
}
