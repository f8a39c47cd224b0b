import type { Ledger } from '../ledger/ledger.js';
import { type ExplainedOutcome, pending, rejected } from '../outcome.js';
import { isAnchored } from './delegation.js';
import { duplicity } from './duplicity.js';
import type { Holder, Placement } from './placement.js';
import { missingReceiptsOrAnchor } from './status.js';
import { hasReceipts, type SignedEvent } from './witnessing.js';

/** "Validation Rules": beyond its controller's signatures, an event needs its witnesses' and its delegator's seal. */
export function isFullyVerified(ledger: Ledger, subject: SignedEvent, { followsVerified }: Placement): boolean {
  return followsVerified && hasReceipts(subject) && isAnchored(ledger, subject.event);
}

/**
 * True if the event becomes verified. False if it ceases to be, which is keld's own rule:
 * an event falls when a recovery of its delegator's KEL supersedes its anchor.
 */
export function changeOfVerified(
  ledger: Ledger,
  subject: SignedEvent,
  placement: Placement,
  onHead: boolean,
): boolean | undefined {
  if (ledger.isOn('verified', subject.event)) return isAnchored(ledger, subject.event) ? undefined : false;
  return onHead && isFullyVerified(ledger, subject, placement) ? true : undefined;
}

/**
 * "Superseding Recovery": an event that may not supersede the holder of its position is never first seen.
 * keld's own rule: it waits in escrow for as long as the holder could still give way.
 */
export function whyKeptOut(ledger: Ledger, subject: SignedEvent, holder: Holder, isPinned: boolean): ExplainedOutcome {
  const { sn, said: held } = holder.event;
  const { result } = holder.contest;
  const settled = holder.isVerified || isPinned;
  if (result === 'conflicts') return duplicity(sn, held);
  if (result === 'superseded' && settled) {
    const message = `The rotation ${held} holds this position, and supersedes this event.`;
    return { ...rejected({ code: 'superseded', message }), held };
  }
  const contested = pending(
    'contested',
    `The event ${held} holds this position, and what decides between the two has not arrived.`,
  );
  return {
    ...(result === 'undecided' && settled ? contested : (missingReceiptsOrAnchor(ledger, subject) ?? contested)),
    held,
  };
}
