import { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { isRotation, type KeyEvent } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import type { Store } from '../../store/store.js';
import { OPERATOR } from '../../store/watches.js';
import type { Config } from '../config/config.js';

/** How many bytes of the journal each AID may fill. */
export class Quotas {
  private readonly ledger: Ledger;

  constructor(
    private readonly store: Store,
    private readonly config: Pick<Config, 'quota-bytes'>,
    private readonly ownAid: string,
  ) {
    this.ledger = new Ledger(store.tables);
  }

  /** Zero is no limit. A log that the operator watches has none unless it was given its own. */
  of(aid: string): number {
    const [own, usual] = [this.store.usage.quotaOf(aid), this.config['quota-bytes']];
    if (own !== undefined || usual === 0) return own ?? 0;
    return aid === this.ownAid || this.store.watches.table.get(aid)?.some(([by]) => by === OPERATOR) ? 0 : usual;
  }

  /** Undefined goes back to the setting. */
  set(aid: string, bytes: number | undefined): void {
    if (this.store.usage.quotaOf(aid) !== bytes) this.store.append({ kind: 'quota', aid, bytes });
  }

  check(aid: string, event?: KeyEvent): void {
    const quota = this.of(aid);
    if (quota === 0) return;
    const held = this.store.usage.bytesOf(aid);
    // A thief who fills the quota must not keep out the owner's rotation, or the proof of a fork.
    const mayUseReserve = event && (isRotation(event) || this.ledger.at('head', aid, event.sn));
    if (held + (event?.raw.length ?? 1) <= quota * (mayUseReserve ? 1 + NODE_LIMITS.quotaReserve : 1)) return;
    throw new Refusal('over-quota', `The AID ${aid} has used ${held} of its ${quota} bytes, and this does not fit.`);
  }
}
