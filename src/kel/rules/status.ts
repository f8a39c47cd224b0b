import { type Ledger, required } from '../ledger/ledger.js';
import type { Log, LoggedEvent } from '../ledger/records.js';
import { type EventRef, priorOf } from '../messages.js';
import { ACCEPTED, type ExplainedOutcome, type Outcome, pending, rejected } from '../outcome.js';
import { approvalOf, delegationRefusal, isAnchored } from './delegation.js';
import { duplicity, isDuplicitous } from './duplicity.js';
import { type SignedEvent, signedEventOf, hasReceipts } from './witnessing.js';

export type Status = 'verified' | 'awaiting-receipts' | 'awaiting-delegator' | 'duplicitous';

/** What an event itself still lacks, leaving aside the events before it. */
export function missingReceiptsOrAnchor(ledger: Ledger, subject: SignedEvent): ExplainedOutcome | undefined {
  const { event, authority, signatures } = subject;
  if (!hasReceipts(subject)) {
    const needed = authority.event.witnessChange.threshold;
    return pending(
      'awaiting-receipts',
      `The event has ${signatures.witness.length} of the ${needed} witness receipts that it needs.`,
    );
  }
  if (isAnchored(ledger, event)) return undefined;
  const delegator = required(ledger.delegatorOf(event), 'a delegator');
  if (!ledger.log(delegator)) return pending('awaiting-delegator', `The log of the delegator ${delegator} is missing.`);
  if (approvalOf(ledger, event) === 'withdrawn') {
    return pending(
      'awaiting-delegator',
      `The event of the delegator ${delegator} that approved this one no longer stands.`,
    );
  }
  const disordered = ledger.anchor(delegator, event, false)
    ? '; the seal that names it does not have its labels in the order i, s, d'
    : '';
  const misplaced = ledger.anchor(delegator, event) ? '; the one that seals it is not the one that it names' : '';
  return pending(
    'awaiting-delegator',
    `No verified event of the delegator ${delegator} approves this one${misplaced || disordered}.`,
  );
}

/** The present verdict on an event that is in the ledger. */
export function verdictOf(ledger: Ledger, ref: EventRef): Outcome {
  if (ledger.isOn('verified', ref)) return ACCEPTED;
  const logged = ledger.find(ref);
  const log = ledger.log(ref.aid);
  if (!logged || !log)
    return rejected({ code: 'guest-quota', message: 'The log was dropped to make room for others.' });
  const forbidden = delegationRefusal(ledger, logged.event);
  if (forbidden) return rejected(forbidden);
  const onHead = ledger.isOn('head', ref);
  if (!onHead) {
    // A superseded event keeps the verdict that it had.
    if (logged.everVerified) return ACCEPTED;
    const lost = lostFork(ledger, log, logged);
    if (lost) return lost;
  }
  const prior = priorOf(logged.event);
  const shortfall = missingReceiptsOrAnchor(ledger, signedEventOf(ledger, ref));
  if (shortfall) return shortfall;
  if (!onHead && (!prior || ledger.get(prior).everVerified)) return ACCEPTED;
  return pending('awaiting-prior', 'An earlier event of the log is not fully verified.');
}

function lostFork(ledger: Ledger, { aid, forks }: Log, { event }: LoggedEvent): ExplainedOutcome | undefined {
  for (const { sn, held, rival, closedBy } of forks) {
    if (rival === event.said) return duplicity(sn, ledger.at('head', aid, sn)?.event.said ?? held);
    const displaced = held === event.said || closedBy?.said === event.said;
    if (displaced && ledger.get({ aid, sn, said: rival }).everVerified) return duplicity(sn, rival);
  }
  return undefined;
}

export function statusOf(ledger: Ledger, log: Log): Status {
  if (isDuplicitous(ledger, log)) return 'duplicitous';
  if (log.verified?.said === log.head.said) return 'verified';
  return hasReceipts(signedEventOf(ledger, firstUnverified(ledger, log))) ? 'awaiting-delegator' : 'awaiting-receipts';
}

/** The earliest event of the head trunk that is not verified. There must be one. */
export function firstUnverified(ledger: Ledger, { aid, head, verified }: Log): EventRef {
  const at = (sn: number): EventRef => required(ledger.at('head', aid, sn), 'an event').event;
  // The trunks agree up to some position and never after it.
  let [low, high] = [0, Math.min(head.sn, (verified?.sn ?? -1) + 1)];
  if (high === 0 || ledger.isOn('verified', at(high - 1))) return at(high);
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (ledger.isOn('verified', at(middle))) low = middle + 1;
    else high = middle;
  }
  return at(low);
}
