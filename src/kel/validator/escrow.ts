import { withAttachments } from '../cesr/attachment-writer.js';
import { digestOf } from '../cesr/primitives.js';
import type { EscrowLimits, Tier, TierLimits } from '../limits.js';
import type { Signed } from '../messages.js';
import { DUPLICATE, type Outcome, rejected } from '../outcome.js';
import type { PendingVerdict } from './pending-verdict.js';

/** The operator's own submissions are kept for good; anyone else's pass admission. */
export type Origin = 'operator' | 'public';

/** A message on its way through the validator. */
export interface Job<S extends Signed = Signed> {
  readonly signed: S;
  readonly origin: Origin;
  readonly arrivedAt: number;
  readonly verdict: PendingVerdict;
  /** Its signatures have been verified already. */
  readonly checked?: boolean;
  /** The AID of the peer that it came from. */
  readonly relayedBy?: string | undefined;
}

export interface EscrowTerms {
  readonly tier: Tier;
  /** The AID whose share of the budget it uses. */
  readonly owner: string;
  /** It is handed back when any one of these is taken. */
  readonly keys: readonly string[];
  /** Why it waits, for the operator. */
  readonly reason?: Outcome;
}

export interface EscrowRecord extends EscrowTerms, Pick<Job, 'origin' | 'arrivedAt'> {
  /** The message and its attachments. */
  readonly bytes: Buffer;
}

export interface EscrowStorage {
  set(id: string, record: EscrowRecord): void;
  delete(id: string): void;
}

interface Escrowed extends EscrowTerms {
  readonly id: string;
  readonly job: Job;
  readonly cost: number;
}

interface Share {
  cost: number;
  readonly parked: Set<Escrowed>;
}

/** One tier's messages, oldest first, in all and by owner. */
interface Pool extends Share {
  readonly owners: Map<string, Share>;
}

const EVICTED = rejected({
  code: 'escrow-full',
  message: 'The message waited too long, or escrow is full; send it again after what it depends on.',
});

/** Messages that came early, filed under what they wait for. It has no timer: age is checked when it is used. */
export class Escrow {
  private readonly byId = new Map<string, Escrowed>();
  private readonly byKey = new Map<string, Set<Escrowed>>();
  private readonly pools: Record<Tier, Pool> = { signed: newPool(), claimed: newPool(), stranger: newPool() };
  dropped = 0;

  constructor(
    private readonly limits: EscrowLimits,
    private readonly storage?: EscrowStorage,
  ) {}

  get size(): number {
    return this.byId.size;
  }

  sizeOf(tier: Tier): number {
    return this.pools[tier].parked.size;
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  /** Oldest first. */
  waiting(): Iterable<EscrowTerms & { readonly id: string; readonly job: Job }> {
    return this.byId.values();
  }

  /** `storedAs` is the id of a record that came from storage, and need not be written again. */
  park(job: Job, terms: EscrowTerms, now: number, storedAs?: string): void {
    const { message, attachments } = job.signed;
    const bytes = withAttachments(message.raw, attachments, { codes: message.dialect.codes });
    const id = storedAs ?? digestOf(bytes);
    const twin = this.byId.get(id);
    if (twin) {
      job.verdict.follow(twin.job.verdict, DUPLICATE);
      if (job.origin === twin.job.origin || job.origin === 'public') return;
      this.remove(twin);
    }
    const limits = this.limits[terms.tier];
    // Charging every message at least its share of the count lets one budget cap both count and bytes.
    const cost = Math.max(bytes.length, Math.ceil(limits.bytes / limits.count));
    const parked: Escrowed = { ...terms, id, cost, job: twin ? { ...twin.job, origin: job.origin } : job };
    this.add(parked);
    if (!storedAs) this.storage?.set(id, { ...terms, bytes, origin: job.origin, arrivedAt: job.arrivedAt });
    this.trim(this.pools[terms.tier], limits, now);
  }

  /** Removes and returns the messages that wait for this key. */
  take(key: string, now: number): Job[] {
    // Every event asks under several keys, and most nodes have nothing waiting.
    const waiting = this.byKey.size > 0 ? this.byKey.get(key) : undefined;
    if (!waiting) return [];
    return [...waiting].flatMap((parked) => {
      const expired = this.isExpired(parked, now);
      if (expired) this.drop(parked);
      else this.remove(parked);
      return expired ? [] : parked.job;
    });
  }

  discard(isUnwanted: (job: Job) => boolean): void {
    for (const parked of this.byId.values()) if (isUnwanted(parked.job)) this.drop(parked);
  }

  private trim(pool: Pool, limits: TierLimits, now: number): void {
    for (const parked of pool.parked) {
      if (!this.isExpired(parked, now)) break;
      this.drop(parked);
    }
    while (pool.cost > limits.bytes) {
      // Whoever holds an average share or more gives way, so one busy AID cannot push out a quiet one.
      const average = pool.cost / pool.owners.size;
      const least = Math.ceil(limits.bytes / limits.count);
      const threshold = Math.floor(average / least) * least;
      const [oldest] = findShare(pool, threshold).parked;
      if (oldest) this.drop(oldest);
    }
  }

  private isExpired({ job, tier }: Escrowed, now: number): boolean {
    return now - job.arrivedAt > this.limits[tier].ageMs;
  }

  private add(parked: Escrowed): void {
    const pool = this.pools[parked.tier];
    const share = pool.owners.get(parked.owner) ?? { cost: 0, parked: new Set() };
    pool.owners.set(parked.owner, share);
    for (const each of [pool, share]) {
      each.parked.add(parked);
      each.cost += parked.cost;
    }
    this.byId.set(parked.id, parked);
    for (const key of parked.keys) this.byKey.set(key, (this.byKey.get(key) ?? new Set<Escrowed>()).add(parked));
  }

  private drop(parked: Escrowed): void {
    this.remove(parked);
    this.dropped++;
    parked.job.verdict.set(EVICTED);
  }

  private remove(parked: Escrowed): void {
    const pool = this.pools[parked.tier];
    const share = pool.owners.get(parked.owner);
    for (const each of share ? [pool, share] : [pool]) {
      each.parked.delete(parked);
      each.cost -= parked.cost;
    }
    if (share?.parked.size === 0) pool.owners.delete(parked.owner);
    this.byId.delete(parked.id);
    for (const key of parked.keys) {
      const waiting = this.byKey.get(key);
      waiting?.delete(parked);
      if (waiting?.size === 0) this.byKey.delete(key);
    }
    this.storage?.delete(parked.id);
  }
}

function newPool(): Pool {
  return { cost: 0, parked: new Set(), owners: new Map() };
}

function findShare(pool: Pool, atLeast: number): Share {
  for (const share of pool.owners.values()) if (share.cost >= atLeast) return share;
  return pool;
}
