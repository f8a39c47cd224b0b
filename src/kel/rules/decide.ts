// Quoted titles in this folder are sections of the KERI specification. docs/rules.md maps its rules to the code.
import type { EventEntry } from '../ledger/entries.js';
import type { Authority, Ledger } from '../ledger/ledger.js';
import { countSignatures, type EventSignatures, mergeSignatures, NO_SIGNATURES } from '../ledger/records.js';
import { type ExplainedOutcome, rejected } from '../outcome.js';
import type { Refusal } from '../refusal.js';
import { forkWithHolder } from './duplicity.js';
import { takesPosition } from './first-seen.js';
import { changeOfVerified, whyKeptOut } from './acceptance.js';
import { type Placement, placementOf } from './placement.js';
import { unmetThreshold } from './signing-thresholds.js';
import {
  hasReceipts,
  lacksReceiptOf,
  owesReceipt,
  pinsPosition,
  type SignedEvent,
  signReceipt,
  type Witness,
} from './witnessing.js';

/** An event whose prior event is known, with its checked signatures. */
export interface Candidate extends SignedEvent {
  readonly before: Authority | undefined;
  /** Those of its signatures that the ledger does not have. */
  readonly fresh: EventSignatures;
  /** The operator submitted it. */
  readonly isImported?: boolean;
}

export type Decision =
  /** The event is in the ledger, once this entry is, if there is one. `objection` is why this witness did not sign it. */
  | { readonly logged: true; readonly entry: EventEntry | undefined; readonly objection?: Refusal | undefined }
  /** It stays out: for good, or while `outcome` is pending. */
  | { readonly logged: false; readonly outcome: ExplainedOutcome };

/**
 * The state machine: what an event changes, given the KEL so far. It is asked when an event arrives,
 * and again whenever something that the event depends on changes.
 */
export function decide(ledger: Ledger, candidate: Candidate, time: number, witness?: Witness): Decision {
  const { event } = candidate;
  const logged = ledger.find(event);

  // "Indexed Signatures": the controller's signatures must meet its thresholds.
  const unmet = logged ? undefined : unmetThreshold(candidate, candidate.before);
  if (unmet) return { logged: false, outcome: unmet };

  // "First Seen Policy" and "Superseding Recovery": the first version keeps its position, unless it is superseded.
  const placement = placementOf(ledger, event, logged);

  // keld's own rule: an event that this witness refuses takes no position, unless its other witnesses are enough.
  const objection = witness && objectionOf(witness, ledger, candidate, placement);
  const isKeptOut = objection !== undefined && !hasReceipts(candidate);
  if (isKeptOut && !logged) return { logged: false, outcome: rejected(objection) };

  const owed = witness !== undefined && !objection && placement.followsHead && owesReceipt(ledger, witness, candidate);
  const becomesHead = !isKeptOut && takesPosition(ledger, candidate, placement, witness, owed);
  const onHead = placement.onHead || becomesHead;

  // "Duplicity": another version that cannot take the position is kept only as proof.
  const fork = forkWithHolder(ledger, candidate, placement);
  if (!logged && placement.holder && !becomesHead && !fork) {
    return { logged: false, outcome: whyKeptOut(ledger, candidate, placement.holder, placement.isPinned) };
  }

  // "Witnessing Policy": a witness signs the version that it has accepted. keld signs an event nowhere else.
  const receipt = onHead && owed ? signReceipt(witness, candidate) : NO_SIGNATURES;
  const signed = { event, authority: candidate.authority, signatures: mergeSignatures(candidate.signatures, receipt) };

  const entry: EventEntry = {
    kind: 'event',
    aid: event.aid,
    sn: event.sn,
    said: event.said,
    event: logged ? undefined : event,
    signatures: mergeSignatures(candidate.fresh, receipt),
    headAt: becomesHead ? time : undefined,
    pinned: onHead && !placement.isPinned && pinsPosition(witness, signed),
    // "Validation Rules": to anyone but its witness, an event is valid only with its receipts and its anchor.
    verified: changeOfVerified(ledger, signed, placement, onHead),
    fork,
  };
  return { logged: true, entry: changesAnything(entry) ? entry : undefined, objection };
}

/** An event that could not be signed anyway meets no objection, so it still serves as proof of duplicity. */
function objectionOf(
  witness: Witness,
  ledger: Ledger,
  candidate: Candidate,
  placement: Placement,
): Refusal | undefined {
  if (!lacksReceiptOf(witness, candidate)) return undefined;
  if (!placement.onHead && !takesPosition(ledger, candidate, placement, witness, true)) return undefined;
  return witness.objectionTo?.(candidate.event, candidate.isImported ?? false);
}

function changesAnything({ event, signatures, headAt, pinned, verified, fork }: EventEntry): boolean {
  if (event || fork || pinned) return true;
  return headAt !== undefined || verified !== undefined || countSignatures(signatures) > 0;
}
