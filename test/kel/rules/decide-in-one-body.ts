import type { EventEntry } from '../../../src/kel/ledger/entries.js';
import type { Authority, Ledger } from '../../../src/kel/ledger/ledger.js';
import {
  countSignatures,
  type EventSignatures,
  mergeSignatures,
  NO_SIGNATURES,
} from '../../../src/kel/ledger/records.js';
import { isRotation, type KeyEvent, priorOf, refOf } from '../../../src/kel/messages.js';
import { type Explained, pending, rejected } from '../../../src/kel/outcome.js';
import { isMet } from '../../../src/kel/threshold.js';
import { indexesOf } from '../../../src/kel/rules/authentication.js';
import { isAnchored } from '../../../src/kel/rules/delegation.js';
import { duplicity, forkBetween } from '../../../src/kel/rules/duplicity.js';
import { shortfallOf } from '../../../src/kel/rules/standing.js';
import { contest } from '../../../src/kel/rules/superseding.js';
import {
  type SignedEvent,
  signedEventOf,
  hasReceipts,
  owesReceipt,
  receiptBy,
  signReceipt,
  type Witness,
} from '../../../src/kel/rules/witnessing.js';

/** An event whose prior event is known, with its checked signatures. */
export interface Candidate extends SignedEvent {
  readonly before: Authority | undefined;
  /** Those of its signatures that the ledger does not have. */
  readonly fresh: EventSignatures;
}

export type Decision =
  /** The event is in the ledger, once this entry is, if there is one. */
  | { readonly logged: true; readonly entry: EventEntry | undefined }
  /** It stays out: for good, or while `outcome` is pending. */
  | { readonly logged: false; readonly outcome: Explained };

/**
 * The state machine: what an event changes, given the log so far. It is asked when an event arrives,
 * and again whenever something that the event depends on changes.
 */
export function decide(ledger: Ledger, candidate: Candidate, time: number, witness?: Witness): Decision {
  const { event } = candidate;
  const logged = ledger.find(event);
  const isNew = !logged;
  const unauthorised = isNew ? missingAuthority(candidate) : undefined;
  if (unauthorised) return { logged: false, outcome: unauthorised };

  const log = ledger.log(event.aid);
  const prior = priorOf(event);
  const onHead = ledger.isOn('head', event);
  const followsHead = !prior || ledger.isOn('head', prior);
  const followsVerified = !prior || ledger.isOn('verified', prior);
  const isComplete = (signatures: EventSignatures): boolean =>
    followsVerified && hasReceipts({ ...candidate, signatures }) && isAnchored(ledger, event);

  const holder = followsHead && !onHead ? ledger.at('head', event.aid, event.sn)?.event : undefined;
  const against = holder && contest(ledger, event, holder, 'head');
  const holderIsVerified = holder !== undefined && ledger.isOn('verified', holder);
  const isPinned = event.sn <= (log?.pinned ?? -1);
  const owed = witness !== undefined && followsHead && owesReceipt(ledger, witness, candidate);

  // This node's own receipt can arrive from elsewhere: after a restore, or from a second instance with its key.
  const isSigned = holder !== undefined && witness !== undefined && !!receiptBy(witness.aid, candidate);
  const isOwn = owed || (isSigned && logged?.firstSeen === undefined);

  const extendsLog = followsHead && !onHead && !holder;
  // A recovery unseats a verified event only when it is verified too, or when this witness is asked to receipt it.
  const recovers = against?.result === 'supersedes' && (!holderIsVerified || isOwn || isComplete(candidate.signatures));
  // Only a witness's own receipt pins a pending event. Elsewhere, what is verified outranks what is not.
  const outranks =
    holder !== undefined &&
    !isPinned &&
    isComplete(candidate.signatures) &&
    (!holderIsVerified || contest(ledger, event, holder, 'verified').result === 'supersedes');
  // Anchors can swing back to a delegated rotation that was superseded. Where this node has signed, it does not follow:
  // it would be walking a branch a second time, and could sign the rival of an event that it signed there.
  const wouldReturn = isPinned && event.type === 'drt' && logged?.firstSeen !== undefined;
  // What this node turns out to have signed displaces what it was only holding.
  const reclaims = isSigned && isOwn && !isPinned && !holderIsVerified && against?.result !== 'superseded';
  const becomesHead = (extendsLog || recovers || outranks || reclaims) && !wouldReturn;
  const accepted = onHead || becomesHead;

  // The one place where keld signs an event.
  const own = accepted && owed ? signReceipt(witness, candidate) : NO_SIGNATURES;
  const signatures = mergeSignatures(candidate.signatures, own);
  const pinned =
    accepted && !isPinned && witness !== undefined && !!receiptBy(witness.aid, { ...candidate, signatures });
  const verified = changeOfVerified(ledger, event, accepted && isComplete(signatures));
  const fork =
    log && holder && against?.result === 'conflicts'
      ? forkBetween(ledger, log, signedEventOf(ledger, holder), candidate, against.closedBy)
      : undefined;

  if (isNew && holder && !becomesHead && !fork) {
    const settled = holderIsVerified || isPinned;
    return {
      logged: false,
      outcome: { ...keptOut(ledger, candidate, holder, against?.result, settled), held: holder.said },
    };
  }
  const fresh = mergeSignatures(candidate.fresh, own);
  const changed = isNew || becomesHead || pinned || verified !== undefined || fork || countSignatures(fresh) > 0;
  const entry: EventEntry = {
    kind: 'event',
    ...refOf(event),
    event: isNew ? event : undefined,
    signatures: fresh,
    headAt: becomesHead ? time : undefined,
    pinned,
    verified,
    fork,
  };
  return { logged: true, entry: changed ? entry : undefined };
}

/** Every event needs its signing threshold. A rotation also needs the threshold that the last one committed to. */
function missingAuthority({ event, authority, before, signatures }: Candidate): Explained | undefined {
  const { controller } = signatures;
  if (before && isRotation(event)) {
    const { commitment } = before.event.dialect;
    if (!commitment.isOpenedBy(before.event, event, controller)) {
      const obstacle = commitment.obstacle(before.event, event);
      return obstacle
        ? rejected(obstacle)
        : pending(
            'awaiting-signatures',
            'The signatures do not yet meet the threshold of the keys committed to before.',
          );
    }
  }
  const signers = indexesOf(controller);
  if (isMet(authority.event.threshold, signers)) return undefined;
  return pending(
    'awaiting-signatures',
    `${signers.size} of ${authority.event.keys.length} keys have signed, which is short of the signing threshold.`,
  );
}

/** True if the event becomes verified, false if it has lost its anchor and ceases to be. */
function changeOfVerified(ledger: Ledger, event: KeyEvent, complete: boolean): boolean | undefined {
  if (ledger.isOn('verified', event)) return isAnchored(ledger, event) ? undefined : false;
  return complete ? true : undefined;
}

function keptOut(
  ledger: Ledger,
  candidate: Candidate,
  holder: KeyEvent,
  result: string | undefined,
  settled: boolean,
): Explained {
  if (result === 'conflicts') return duplicity(holder.sn, holder.said);
  if (result === 'superseded' && settled) {
    return rejected({
      code: 'superseded',
      message: `The rotation ${holder.said} holds this position, and supersedes this event.`,
    });
  }
  const contested = pending(
    'contested',
    `The event ${holder.said} holds this position, and what decides between the two has not arrived.`,
  );
  return result === 'undecided' && settled ? contested : (shortfallOf(ledger, candidate) ?? contested);
}
