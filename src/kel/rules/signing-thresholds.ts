import type { Authority } from '../ledger/ledger.js';
import { isRotation } from '../messages.js';
import { type ExplainedOutcome, pending, rejected } from '../outcome.js';
import { isMet } from '../threshold.js';
import { indexesOf } from './authentication.js';
import type { SignedEvent } from './witnessing.js';

/** "Indexed Signatures": an event that is short of a threshold waits in escrow for more signatures. */
export function unmetThreshold(subject: SignedEvent, before: Authority | undefined): ExplainedOutcome | undefined {
  return unmetPriorNextThreshold(subject, before) ?? unmetSigningThreshold(subject);
}

/** "General Pre-rotation": a rotation needs enough of the keys that the prior establishment event committed to. */
function unmetPriorNextThreshold(
  { event, signatures }: SignedEvent,
  before: Authority | undefined,
): ExplainedOutcome | undefined {
  if (!before || !isRotation(event)) return undefined;
  const { commitment } = before.event.dialect;
  if (commitment.isOpenedBy(before.event, event, signatures.controller)) return undefined;
  const obstacle = commitment.obstacle(before.event, event);
  return obstacle
    ? rejected(obstacle)
    : pending('awaiting-signatures', 'The signatures do not yet meet the threshold of the keys committed to before.');
}

/** "Indexed Signatures": every event needs the current signing threshold. */
function unmetSigningThreshold({ authority, signatures }: SignedEvent): ExplainedOutcome | undefined {
  const signers = indexesOf(signatures.controller);
  if (isMet(authority.event.threshold, signers)) return undefined;
  return pending(
    'awaiting-signatures',
    `${signers.size} of ${authority.event.keys.length} keys have signed, which is short of the signing threshold.`,
  );
}
