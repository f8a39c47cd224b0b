import { LRUCache } from 'lru-cache';
import type { KeyEvent } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { receiptBy, signedEventOf } from '../../kel/rules/witnessing.js';
import { formatTime } from '../../kel/time.js';
import type { Hold, Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Transaction } from '../core/transaction.js';
import type { Alerts } from '../alerts/alerts.js';

const LOGS_PER_SLICE = 200;
const ALERT_PAUSE_MS = 600_000;

export function describeHold({ reason, aid = '' }: Hold): string {
  return reason === 'restored'
    ? 'This witness was restored from a backup, and signs nothing until it has caught up from the nodes named by --peer.'
    : `This witness has stopped signing: its key has signed an event of ${aid} that conflicts with its own log.`;
}

/** Stops a witness from signing while it cannot be sure of what its key has signed. */
export class SigningGuard {
  /** A whole log can come with this node's receipts, and one alert is enough for it. */
  private readonly alerted = new LRUCache<string, true>({ max: 10_000, ttl: ALERT_PAUSE_MS });
  /** Whether its own receipts are expected from elsewhere, as when it takes over another witness's data. */
  expectsOwnReceipts = false;

  constructor(
    private readonly store: Store,
    private readonly pipeline: Pipeline,
    private readonly alerts: Alerts,
    private readonly ownAid: string,
  ) {
    pipeline.on('ownReceipt', (event, conflicts) => this.sawOwnReceipt(event, conflicts));
  }

  get hold(): Hold | undefined {
    return this.store.hold;
  }

  check(): void {
    const { hold } = this;
    if (hold) throw new Refusal('not-signing', describeHold(hold));
  }

  private sawOwnReceipt({ aid, sn, said }: KeyEvent, conflicts: boolean): void {
    const alert = { aid, sn: sn.toString(16), saids: [said] };
    if (conflicts) {
      if (this.hold?.reason === 'conflict') return;
      this.store.setHold({ reason: 'conflict', since: formatTime(Date.now()), aid });
      this.alerts.raise({ type: 'signing-stopped', ...alert });
    } else if (!this.expectsOwnReceipts && this.hold?.reason !== 'restored' && !this.alerted.has(aid)) {
      this.alerted.set(aid, true);
      this.alerts.raise({ type: 'own-signature', ...alert });
    }
  }

  /** Lifts the hold, and receipts what was taken in under it. Returns the hold that was lifted. */
  async resume(only?: Hold['reason']): Promise<Hold | undefined> {
    const { pipeline } = this;
    const lifted = await pipeline.run(() => {
      const { hold } = this;
      if (!hold || (only ?? hold.reason) !== hold.reason) return undefined;
      this.store.setHold(undefined);
      return hold;
    });
    const { retention } = this.store;
    const receiptAll = (aids: readonly string[]): Promise<void> =>
      pipeline.run((transaction) => aids.forEach((aid) => this.receiptOwed(transaction, aid)));
    for (
      let aids: string[] = [];
      lifted && (aids = await retention.keptAfter(aids.at(-1) ?? '', LOGS_PER_SLICE)).length;
    ) {
      await receiptAll(aids);
    }
    if (lifted) await receiptAll([...retention.guests.keys()]);
    return lifted;
  }

  private receiptOwed(transaction: Transaction, aid: string): void {
    const { ledger } = transaction;
    if (!ledger.witnesses(aid).includes(this.ownAid)) return;
    let first = (ledger.log(aid)?.pinned ?? -1) + 1;
    // A recovery puts new events at positions that were signed before.
    const isSigned = (sn: number): boolean => {
      const event = ledger.at('head', aid, sn)?.event;
      return !!event && !!receiptBy(this.ownAid, signedEventOf(ledger, event));
    };
    while (first > 0 && !isSigned(first - 1)) first--;
    for (let sn = first, logged; (logged = ledger.at('head', aid, sn)); sn++) transaction.reconsider(logged.event);
  }
}
