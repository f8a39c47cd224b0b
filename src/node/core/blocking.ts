import { EventEmitter } from 'node:events';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { EventRef, Signed } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { formatTime } from '../../kel/time.js';
import type { Store } from '../../store/store.js';

const SIGNINGS_PER_ENTRY = 10_000;

type Signing = EventRef & { readonly establishment: number };

export interface BlockedAid {
  readonly aid: string;
  readonly since: string;
  readonly erased: boolean;
}

/** The AIDs that the operator has thrown out. The store hides their logs; this refuses their messages. */
export class Blocking extends EventEmitter<{ changed: [aid: string] }> {
  constructor(
    private readonly store: Store,
    private readonly ownAid: string,
  ) {
    super();
  }

  has(aid: string): boolean {
    return this.store.blocks.has(aid);
  }

  /** Whether the store lacks or hides events of this log because the operator wanted it so. */
  explainsAbsence(aid: string): boolean {
    return this.has(aid) || this.store.blocks.all.has(aid);
  }

  check(aid: string): void {
    const refusal = this.refusalFor(aid);
    if (refusal) throw refusal;
  }

  /** Why a message is refused, if it is by, about or for a blocked AID. */
  refusalOf(signed: Signed): Refusal | undefined {
    if (this.store.blocks.all.size === 0) return undefined;
    const blocked = this.partiesTo(signed).find((aid) => aid !== undefined && this.has(aid));
    return blocked === undefined ? undefined : this.refusalFor(blocked);
  }

  list(): BlockedAid[] {
    return [...this.store.blocks.all]
      .filter(([, { blocked }]) => blocked)
      .map(([aid, { since, erase }]) => ({ aid, since: formatTime(since), erased: erase === 'done' }));
  }

  add(aid: string): void {
    const { all } = this.store.blocks;
    if (aid === this.ownAid) throw new Refusal('bad-request', 'A node cannot block its own AID.');
    if (all.get(aid)?.blocked) return;
    if (!all.has(aid) && all.size >= NODE_LIMITS.blocks)
      throw new Refusal('too-large', `At most ${NODE_LIMITS.blocks} AIDs can be blocked or erased.`);
    const erase = all.has(aid) ? 'earlier' : undefined;
    this.store.append({ kind: 'block', aid, block: { blocked: true, since: Date.now(), erase } });
    this.emit('changed', aid);
  }

  remove(aid: string): void {
    const block = this.store.blocks.all.get(aid);
    if (!block?.blocked) {
      const delegator = this.store.blocks.covering(aid);
      const hint = delegator === undefined ? '' : ` itself, but its delegator ${delegator} is`;
      throw new Refusal('not-found', `The AID ${aid} is not blocked${hint}.`);
    }
    if (block.erase === 'started') throw new Refusal('busy', `The AID ${aid} is still being erased.`);
    this.store.append({ kind: 'block', aid, block: { ...block, blocked: false, erase: block.erase && 'earlier' } });
    this.emit('changed', aid);
  }

  /**
   * Marks a blocked AID for erasure, which `store.finishErasures` or the next start carries out. The journal keeps
   * what was signed for it, since the signing record is written again from there if it is damaged.
   */
  startErasure(aid: string, record: { allOf(aid: string): readonly Signing[] }): void {
    const block = this.store.blocks.all.get(aid);
    if (!block?.blocked || block.erase === 'started' || block.erase === 'done') return;
    const signings = record.allOf(aid).map(({ sn, said, establishment }) => [sn, said, establishment] as const);
    this.store.atomically(() => {
      for (let start = 0; start < signings.length; start += SIGNINGS_PER_ENTRY)
        this.store.append({ kind: 'signed', aid, signings: signings.slice(start, start + SIGNINGS_PER_ENTRY) });
      this.store.append({ kind: 'block', aid, block: { ...block, erase: 'started' } });
    });
  }

  private refusalFor(aid: string): Refusal | undefined {
    const blocked = this.store.blocks.covering(aid);
    if (blocked === undefined) return undefined;
    const whom = blocked === aid ? `the AID ${aid}` : `${blocked}, a delegator of ${aid}`;
    return new Refusal('blocked', `This node's operator has blocked ${whom}.`);
  }

  private partiesTo({ message, attachments: { groups, couples } }: Signed): (string | undefined)[] {
    const signers = (): string[] => [...groups.map(({ aid }) => aid), ...couples.map(({ signer }) => signer.text)];
    switch (message.kind) {
      case 'event':
        return [message.aid, message.type === 'dip' ? message.delegator : undefined];
      case 'receipt':
        return [message.aid];
      case 'reply':
        return [message.claim?.aid];
      case 'exchange':
        return [message.sender, message.forward?.recipient];
      case 'registry':
        return [message.issuer ?? this.store.issuerOf(message.registry)];
      case 'query':
        return [...signers(), message.question && 'aid' in message.question ? message.question.aid : undefined];
      case 'foreign':
        return [];
    }
  }
}
