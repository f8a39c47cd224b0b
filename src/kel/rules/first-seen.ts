import type { Ledger } from '../ledger/ledger.js';
import { isFullyVerified } from './acceptance.js';
import type { Placement } from './placement.js';
import { contest } from './superseding.js';
import { owesReceipt, receiptBy, type SignedEvent, signedEventOf, type Witness } from './witnessing.js';

/** Whether an event becomes the head of its KEL. `owed` says that this node is to receipt it if it does. */
export function takesPosition(
  ledger: Ledger,
  subject: SignedEvent,
  placement: Placement,
  witness: Witness | undefined,
  owed: boolean,
): boolean {
  const { holder, isPinned, wasFirstSeen } = placement;
  if (placement.onHead || !placement.followsHead) return false;

  // keld's own rule: where it has signed, it does not follow anchors back to a delegated rotation that was superseded.
  // It would pass along that branch a second time, and could sign the rival of an event that it signed there.
  // One that only gave way to an interaction, before this node had signed along it, is still a recovery.
  if (isPinned && wasFirstSeen && subject.event.type === 'drt' && holder?.event.type === 'drt') return false;

  // "First Seen Policy": a free position goes to the first version that arrives.
  if (!holder) return true;

  // This node's own receipt can arrive from elsewhere: after a restore, or from a second instance with its key.
  const signedElsewhere = !wasFirstSeen && witness !== undefined && receiptBy(witness.aid, subject) !== undefined;

  // "Superseding Recovery": a recovery takes the position. keld's own rule: against a verified event it must be
  // fully verified too, unless this node is its witness.
  if (holder.contest.result === 'supersedes') {
    if (!holder.isVerified || owed || signedElsewhere) return true;
    return isFullyVerified(ledger, subject, placement);
  }

  // "Witnessing Policy": where this node has signed, the first seen version wins against all but a recovery.
  if (isPinned) return false;

  // keld's own rule: a recovery that this witness has yet to sign keeps the position, since it would take it back.
  if (holder.contest.result === 'superseded' && witness !== undefined) {
    if (owesReceipt(ledger, witness, signedEventOf(ledger, holder.event))) return false;
  }

  // "Validation Rules": elsewhere an event is not accepted until it is fully verified, so a pending one gives way.
  // keld's own rule: it also gives way to what this node turns out to have signed, unless it supersedes that.
  if (!holder.isVerified) {
    return isFullyVerified(ledger, subject, placement) || (signedElsewhere && holder.contest.result !== 'superseded');
  }

  // For the same reason, a pending rotation after the holder does not bar a recovery: only the verified trunk counts.
  return (
    isFullyVerified(ledger, subject, placement) &&
    contest(ledger, subject.event, holder.event, 'verified').result === 'supersedes'
  );
}
