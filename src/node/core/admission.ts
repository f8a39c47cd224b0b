import { EventEmitter } from 'node:events';
import type { Entry } from '../../kel/ledger/entries.js';
import { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { KeyEvent } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { isAnchored } from '../../kel/rules/delegation.js';
import type { AllowScope } from '../../store/entry-codec.js';
import type { Store } from '../../store/store.js';
import type { Config } from '../config/config.js';

export interface AllowList {
  /** False means that every AID is admitted, whatever the lists say. */
  readonly enforced: boolean;
  readonly aids: string[];
  readonly delegators: string[];
}

/** Decides whose events this node receipts, whose data it keeps for good, and which guests make way for others. */
export class Admission extends EventEmitter<{ widened: [] }> {
  readonly enforced: boolean;
  private readonly ledger: Ledger;
  private readonly configured: Record<AllowScope, ReadonlySet<string>>;

  constructor(
    private readonly store: Store,
    private readonly config: Config,
    private readonly ownAid: string,
  ) {
    super();
    this.ledger = new Ledger(store.tables);
    this.configured = { aid: new Set(config.allow), delegator: new Set(config['allow-delegator']) };
    this.enforced = config.admission
      ? config.admission === 'allow-list'
      : config.allow.length + config['allow-delegator'].length > 0;
  }

  /** A delegated inception has to be receipted before it is approved, so for that one event a claim is enough. */
  admitsEvent(event: KeyEvent): boolean {
    return event.type === 'dip' ? this.mayAdmit(event.aid, event.delegator) : this.admits(event.aid);
  }

  admits(aid: string): boolean {
    return this.mayAdmit(aid, this.approvingDelegator(aid));
  }

  /** Whether an AID would be admitted if this delegator approved it. */
  mayAdmit(aid: string, delegator: string | undefined): boolean {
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
    if (allowed) this.emit('widened');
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
    return this.store.retention.isKept(aid);
  }

  /** Keeps an AID for good, with those that it cannot be verified or reached without. */
  keep(aid: string): void {
    if (this.isKept(aid)) return;
    this.store.append({ kind: 'keep', aid });
    this.keepCompanions(aid);
  }

  /** Appends an entry, and takes on whoever it makes this node responsible for. */
  append(entry: Entry): void {
    const { aid } = entry;
    const wasKept = this.isKept(aid);
    this.store.append(entry);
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

  checkGuestShare(aid: string): void {
    const share = Math.ceil(this.config['guest-bytes'] * NODE_LIMITS.guestShare);
    if ((this.store.retention.guests.get(aid)?.bytes ?? 0) < share) return;
    throw new Refusal('guest-quota', `This node holds at most ${share} bytes for an AID that it does not serve.`);
  }

  trimGuests(): void {
    const { retention } = this.store;
    for (const aid of retention.guests.keys()) {
      if (retention.guests.size <= this.config['guest-count'] && retention.guestBytes <= this.config['guest-bytes'])
        return;
      this.store.evictGuest(aid);
    }
  }

  /** Its delegators, and its witnesses, whose locations an OOBI has to give. */
  private keepCompanions(aid: string): void {
    for (const each of [...this.ledger.delegators(aid), ...this.ledger.witnesses(aid)]) {
      if (!this.isKept(each)) this.store.append({ kind: 'keep', aid: each });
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
