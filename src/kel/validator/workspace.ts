import type { SignatureGroup } from '../cesr/attachments.js';
import type { Entry } from '../ledger/entries.js';
import { Ledger } from '../ledger/ledger.js';
import type { Tables } from '../ledger/tables.js';
import type { EventRef, Exchange, KeyEvent, Signed } from '../messages.js';
import { DUPLICATE, type Outcome } from '../outcome.js';
import type { SignedEvent, Witness } from '../rules/witnessing.js';
import type { Escrow, Job, Origin } from './escrow.js';

/** How an event stands to another at its position. `contested` is for when what decides between them has not arrived. */
export type Rivalry = 'duplicity' | 'contested' | undefined;

/** What the validator needs from the program around it. Every call is synchronous. */
export interface Host {
  readonly tables: Tables;
  readonly escrow: Escrow;
  readonly witness?: Witness;
  /** Records an entry, and projects it onto the tables before returning. */
  append(entry: Entry): void;
  /** Whether the host has taken this AID on, as opposed to tolerating it as a guest. */
  isKept(aid: string): boolean;
  /** Told of each AID that the operator has submitted something valid for. */
  keep?(aid: string): void;
  /** Throws a Refusal if there is no room for more from this AID. */
  admit?(aid: string, origin: Origin, event?: KeyEvent): void;
  /** Told when the witness's own receipt arrives for an event that it did not know it had signed. */
  onOwnReceipt?(subject: SignedEvent, rivalry: Rivalry): void;
  /** Acts on an exchange whose sender is proved. */
  deliver?(exchange: Signed<Exchange>): Outcome;
}

/** The state that the handlers of all message kinds share, and the queues that keep their work from recursing. */
export class Workspace {
  readonly ledger: Ledger;
  /** Logged events to decide again. They go before any waiting message, so that what was seen first keeps its place. */
  readonly toReconsider: EventRef[] = [];
  readonly woken: Job[] = [];
  now = 0;
  firstSeenAt = 0;

  constructor(readonly host: Host) {
    this.ledger = new Ledger(host.tables);
  }

  /** Queues whatever was waiting for this key. */
  wake(key: string): void {
    for (const job of this.take(key)) this.woken.push(job);
  }

  take(key: string): Job[] {
    return this.host.escrow.take(key, this.now);
  }

  park(job: Job, outcome: Outcome, owner: string, keys: readonly string[], signedByOwner = false): void {
    const known = job.origin === 'operator' || this.host.isKept(owner);
    const tier = !known ? 'stranger' : signedByOwner || job.origin === 'operator' ? 'signed' : 'claimed';
    job.verdict.set(outcome);
    this.host.escrow.park(job, { tier, owner, keys, reason: outcome }, this.now);
  }

  claim(aid: string, { origin }: Job): void {
    if (origin === 'operator') this.host.keep?.(aid);
  }
}

/** Files a message that waits for more signatures, so that the next copy of it finds those gathered so far. */
export function copiesKey(said: string): string {
  return `copy:${said}`;
}

/** Files a message under the very event whose keys it claims, or junk would be woken by each event of that log. */
export function signerKey({ aid, establishment }: Omit<SignatureGroup, 'signatures'>): string {
  return establishment?.said ?? `keys:${aid}`;
}

/** Makes one job of a message and its earlier copies. The first copy's verdict stands for them all. */
export function joinCopies<S extends Signed>(job: Job<S>, copies: readonly Job[]): Job<S> {
  const [first] = copies;
  if (!first) return job;
  for (const later of [...copies.slice(1), job]) later.verdict.follow(first.verdict, DUPLICATE);
  const byOperator = [job, ...copies].some(({ origin }) => origin === 'operator');
  return { ...job, verdict: first.verdict, origin: byOperator ? 'operator' : 'public' };
}
