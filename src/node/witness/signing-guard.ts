import { EventEmitter } from 'node:events';
import { isRotation, type KeyEvent } from '../../kel/messages.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { SignedEvent } from '../../kel/rules/witnessing.js';
import { formatTime } from '../../kel/time.js';
import type { Rivalry } from '../../kel/validator/workspace.js';
import type { Hold } from '../../store/signing-state.js';
import type { Alerts } from '../alerts/alerts.js';
import { Notifier } from '../base/notifier.js';
import { recentMap } from '../base/recent-map.js';
import type { Blocking } from '../core/blocking.js';
import type { Pipeline } from '../core/pipeline.js';
import type { DamageReport } from './damage-report.js';
import { describeHold, type Holds } from './holds.js';
import type { OwedReceipts } from './owed-receipts.js';
import { signingOf } from './record-recovery.js';
import type { SigningRecord } from './signing-record.js';
import type { NodeWitness } from './witness.js';

const ALERT_PAUSE_MS = 600_000;

interface GuardParts {
  readonly ledger: Ledger;
  readonly pipeline: Pipeline;
  readonly alerts: Alerts;
  readonly blocking: Blocking;
  readonly witness: NodeWitness;
  readonly record: SigningRecord;
  readonly holds: Holds;
  readonly owed: OwedReceipts;
  readonly damage: DamageReport;
  readonly hasNamedPeers: boolean;
}

/** Tells clients why an event gets no receipt, stops the witness if its key signs twice, and lets the operator override. */
export class SigningGuard extends EventEmitter<{ awaited: [aid: string] }> {
  /** Keyed by the AID of a log that is no longer held. */
  readonly releases = new Notifier();
  /** Whether its own receipts are expected from elsewhere, as when it takes over another witness's data. */
  expectsOwnReceipts = false;
  /** A whole log can come with this node's receipts, and one alert is enough for it. */
  private readonly alerted = recentMap<number>(10_000, { ttl: ALERT_PAUSE_MS });

  constructor(private readonly parts: GuardParts) {
    super();
    parts.pipeline.on('ownReceipt', (subject, rivalry) => this.sawOwnReceipt(subject, rivalry));
  }

  /** The hold on the node as a whole. */
  get hold(): Hold | undefined {
    return this.parts.holds.onNode;
  }

  /** Whether this witness may be missing events of a log, so that it cannot say that there is nothing newer. */
  isUnsureOf(aid: string): boolean {
    return this.parts.holds.isHeld(aid) || this.parts.witness.lostEvent(aid) !== undefined;
  }

  /** Throws while the node as a whole is held back. */
  check(): void {
    const { hold } = this;
    if (hold) throw new Refusal('not-signing', describeHold(hold));
  }

  /** Refuses a client's event before it is stored, if it might be the rival of one that the store has forgotten. */
  checkEvent(event: KeyEvent): void {
    const { ledger, holds, witness, record, hasNamedPeers } = this.parts;
    // The pipeline refuses it as blocked, and its log is hidden, not lost.
    if (this.parts.blocking.has(event.aid)) return;
    const { current, onNode } = holds;
    if (current && witness.isOnHold(event)) {
      // A log that does not name this witness yet is taken in unsigned, since only it can say whom to ask.
      const holdsAll = !!onNode && (onNode.reason === 'conflict' || hasNamedPeers || event.sn === 0);
      if (holdsAll || ledger.witnesses(event.aid).includes(witness.aid))
        throw new Refusal('not-signing', describeHold(current));
    }
    const lost = witness.lostEvent(event.aid);
    const [signed] =
      lost && !record.has(event) && !(isRotation(event) && event.sn > lost.establishment) ? record.at(event) : [];
    if (signed)
      throw new Refusal(
        'already-signed',
        `This witness has receipted ${signed.said} at that position, and no longer holds it: send it again.`,
      );
  }

  /** Gives a held log's other witnesses a moment to answer. Undefined if there is nothing to wait for. */
  released(event: KeyEvent): Promise<void> | undefined {
    const { ledger, holds, witness, hasNamedPeers } = this.parts;
    if (!witness.isOnHold(event) || holds.current?.reason === 'conflict' || (hasNamedPeers && holds.onNode))
      return undefined;
    if (ledger.witnesses(event.aid).length < 2) return undefined;
    this.emit('awaited', event.aid);
    return this.releases.next(event.aid, NODE_LIMITS.heldEventMs);
  }

  /** The operator's override. It lifts every hold, and receipts what was taken in under it. The record still binds. */
  async resume(): Promise<Hold | undefined> {
    const { pipeline, holds, owed, damage } = this.parts;
    const lifted = await pipeline.run(() => {
      const { current } = holds;
      damage.accept();
      if (!current) return undefined;
      holds.lift();
      owed.markAll();
      return current;
    });
    holds.removeFile();
    await owed.settle();
    return lifted;
  }

  private sawOwnReceipt(subject: SignedEvent, rivalry: Rivalry): void {
    const { ledger, alerts, witness, record, holds } = this.parts;
    const { event } = subject;
    const { aid, sn, said } = event;
    if (!witness.needsRecording(event)) return;
    const rivals = record.at(event);
    if (!record.remember(signingOf(subject), event.type === 'drt' && ledger.isOn('head', event))) return;
    const alert = { aid, sn: sn.toString(16), saids: [said] };
    const isExpected = this.expectsOwnReceipts || holds.isHeld(aid);
    // A held log takes back what was signed in any order, so a recovery may come before its delegator's approval.
    const conflicts = holds.isHeld(aid) ? rivalry === 'duplicity' && rivals.length > 0 : rivalry !== undefined;
    if (conflicts) {
      if (holds.current?.reason === 'conflict') return;
      holds.impose({ reason: 'conflict', since: formatTime(Date.now()), aid });
      alerts.raise({ type: 'signing-stopped', ...alert });
    } else if (!isExpected && !this.alerted.has(aid)) {
      this.alerted.set(aid, 1);
      alerts.raise({ type: 'own-signature', ...alert });
    }
  }
}
