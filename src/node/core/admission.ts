import { hash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Entry } from '../../kel/ledger/entries.js';
import { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { KeyEvent } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { isAnchored } from '../../kel/rules/delegation.js';
import type { AllowScope } from '../../store/entry-codec.js';
import type { Origin } from '../../kel/validator/escrow.js';
import type { Store } from '../../store/store.js';
import type { Config } from '../config/config.js';
import { Blocking } from './blocking.js';
import { Quotas } from './quotas.js';

export interface AllowList {
  /** False means that every AID is admitted, whatever the lists say. */
  readonly enforced: boolean;
  readonly aids: string[];
  readonly delegators: string[];
}

interface AdmissionEvents {
  /** The operator has allowed more. */
  widened: [aid: string, AllowScope];
  /** The event that is being staged approves a delegate that is a guest. */
  approved: [aid: string];
}

export function notAdmitted(aid: string): Refusal {
  return new Refusal('not-admitted', `The AID ${aid} is not on this node's allow list.`);
}

/** Decides whose events this node receipts, whose data it keeps for good, and which guests make way for others. */
export class Admission extends EventEmitter<AdmissionEvents> {
  readonly blocking: Blocking;
  readonly quotas: Quotas;
  readonly enforced: boolean;
  /** Changes whenever the settings admit other AIDs than before. */
  readonly terms: string;
  private readonly ledger: Ledger;
  private readonly fetching = new Set<string>();
  private readonly configured: Record<AllowScope, ReadonlySet<string>>;

  constructor(
    private readonly store: Store,
    private readonly config: Config,
    private readonly ownAid: string,
  ) {
    super();
    this.ledger = new Ledger(store.tables);
    this.blocking = new Blocking(store, ownAid);
    this.quotas = new Quotas(store, config, ownAid);
    // Its delegates come back with it.
    this.blocking.on('changed', (aid) => this.blocking.has(aid) || this.emit('widened', aid, 'delegator'));
    this.configured = { aid: new Set(config.allow), delegator: new Set(config['allow-delegator']) };
    this.enforced = config.admission
      ? config.admission === 'allow-list'
      : config.allow.length + config['allow-delegator'].length > 0;
    this.terms = this.enforced ? hash('sha256', JSON.stringify([config.allow, config['allow-delegator']])) : 'open';
  }

  /** A delegated inception has to be receipted before it is approved, so for that one event a claim is enough. */
  admitsEvent(event: KeyEvent): boolean {
    return event.type === 'dip' ? this.mayAdmit(event.aid, event.delegator) : this.admits(event.aid);
  }

  /** Whether this is such an inception, and nothing but its own claim admits it. Its log is a guest's until approved. */
  isUnapproved(event: KeyEvent): boolean {
    return event.type === 'dip' && !this.admits(event.aid);
  }

  admits(aid: string): boolean {
    return this.mayAdmit(aid, this.approvingDelegator(aid));
  }

  /** Whether an event's AID is admitted, or would be once its delegator approved it. */
  mayAdmitEvent(event: KeyEvent): boolean {
    return this.mayAdmit(event.aid, this.enforced ? this.ledger.delegatorOf(event) : undefined);
  }

  /** Whether an AID would be admitted if this delegator approved it. */
  mayAdmit(aid: string, delegator: string | undefined): boolean {
    if (this.blocking.has(aid)) return false;
    if (!this.enforced || this.isAllowed(aid, 'aid') || this.isAllowed(aid, 'delegator')) return true;
    for (let next = delegator; next !== undefined; next = this.approvingDelegator(next)) {
      if (this.isAllowed(next, 'delegator')) return true;
    }
    return false;
  }

  /** A change made here outranks the configuration, and lasts. */
  setAllowed(aid: string, scope: AllowScope, allowed: boolean): void {
    if (this.store.retention.allowance(aid, scope) !== allowed)
      this.store.append({ kind: 'allow', aid, scope, allowed });
    if (allowed) this.emit('widened', aid, scope);
  }

  async allowList(): Promise<AllowList> {
    const lists = { aid: new Set(this.configured.aid), delegator: new Set(this.configured.delegator) };
    for await (const { aid, scope, allowed } of this.store.retention.allowances()) {
      if (allowed) lists[scope].add(aid);
      else lists[scope].delete(aid);
    }
    return { enforced: this.enforced, aids: [...lists.aid], delegators: [...lists.delegator] };
  }

  isKept(aid: string): boolean {
    return this.store.retention.isKept(aid) && !this.blocking.has(aid);
  }

  /** Keeps an AID for good, with those that it cannot be verified or reached without. */
  keep(aid: string): void {
    if (this.isKept(aid) || this.blocking.has(aid)) return;
    this.store.append({ kind: 'keep', aid });
    this.keepCompanions(aid);
  }

  /** Appends an entry, and takes on whoever it makes this node responsible for. */
  append(entry: Entry): void {
    const { aid } = entry;
    // The validator does not see a blocked log, and would begin it again.
    this.blocking.check(aid);
    const wasKept = this.isKept(aid);
    const pinned = entry.kind === 'event' && entry.pinned && entry.sn === 0 && !wasKept;
    const inception = pinned ? (entry.event ?? this.ledger.get(entry).event) : undefined;
    const delegator = inception?.type === 'dip' && this.isUnapproved(inception) ? inception.delegator : undefined;
    this.store.append(delegator !== undefined && entry.kind === 'event' ? { ...entry, asGuest: true } : entry);
    // Its approval comes in the delegator's log, which must not be cut short by the guest quota.
    if (delegator !== undefined && this.mayAdmit(aid, delegator)) this.keep(delegator);
    if (this.enforced && entry.kind === 'event' && entry.verified) this.announceApprovals(this.ledger.get(entry).event);
    const claim = entry.kind === 'reply' ? entry.reply.claim : undefined;
    if (
      claim?.type === 'role' &&
      claim.allowed &&
      claim.role === 'mailbox' &&
      claim.endpoint === this.ownAid &&
      this.admits(aid)
    )
      this.keep(aid);
    const establishes = entry.kind === 'event' && entry.event !== undefined && entry.event.type !== 'ixn';
    if (this.isKept(aid) && (!wasKept || establishes)) this.keepCompanions(aid);
  }

  /** Lets a log outgrow the guest quota while it is fetched, since only its end may show that it is this node's business. */
  async whileFetching(aid: string, fetch: () => Promise<void>): Promise<void> {
    this.fetching.add(aid);
    await fetch().finally(() => this.fetching.delete(aid));
  }

  /** Throws if nothing more is to be stored for an AID. */
  checkRoom(aid: string, origin: Origin, event?: KeyEvent): void {
    if (event?.type === 'dip' && event.delegator !== undefined) this.blocking.check(event.delegator);
    if (origin !== 'public') return;
    this.quotas.check(aid, event);
    const share = Math.ceil(this.config['guest-bytes'] * NODE_LIMITS.guestShare);
    // Any other first event may be one that makes its log kept.
    const adding = event && this.isUnapproved(event) && !this.isKept(aid) ? event.raw.length : 0;
    if (this.fetching.has(aid) || (this.store.retention.guests.get(aid)?.bytes ?? 0) + adding < share) return;
    throw new Refusal('guest-quota', `This node holds at most ${share} bytes for an AID that it does not serve.`);
  }

  trimGuests(): void {
    const { retention } = this.store;
    const isOver = (): boolean =>
      retention.guests.size > this.config['guest-count'] || retention.guestBytes > this.config['guest-bytes'];
    if (!isOver()) return;
    for (const aid of retention.guests.keys()) {
      if (!this.fetching.has(aid)) this.store.evictGuest(aid);
      if (!isOver()) return;
    }
  }

  private announceApprovals({ aid, seals }: KeyEvent): void {
    for (const seal of seals)
      if (this.store.retention.guests.get(seal.aid)?.delegator === aid) this.emit('approved', seal.aid);
  }

  /** Its delegators, and its witnesses, whose locations an OOBI has to give. */
  private keepCompanions(aid: string): void {
    const companions = this.ledger.witnesses(aid);
    // Those above a kept delegator were kept with it.
    for (
      let next = this.ledger.log(aid)?.delegator;
      next && !this.isKept(next);
      next = this.ledger.log(next)?.delegator
    )
      companions.push(next);
    for (const each of companions) {
      if (!this.isKept(each) && !this.blocking.has(each)) this.store.append({ kind: 'keep', aid: each });
    }
  }

  private approvingDelegator(aid: string): string | undefined {
    const delegator = this.enforced ? this.ledger.log(aid)?.delegator : undefined;
    const inception = delegator === undefined ? undefined : this.ledger.at('head', aid, 0)?.event;
    return inception && isAnchored(this.ledger, inception) ? delegator : undefined;
  }

  private isAllowed(aid: string, scope: AllowScope): boolean {
    return this.store.retention.allowance(aid, scope) ?? this.configured[scope].has(aid);
  }
}
