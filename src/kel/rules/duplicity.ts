import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Fork, Log } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import type { Establishment } from '../messages.js';
import type { ExplainedOutcome } from '../outcome.js';
import { placeOf } from '../witness-list.js';
import type { Placement } from './placement.js';
import { type SignedEvent, signedEventOf, hasReceipts, receiptSigners } from './witnessing.js';

/** keld's own rule: a fork by retired keys is proved, but changes no status: a thief of old keys could disable any identifier. */
const ForkSeverity = { retiredKeys: 0, currentKeys: 1, witnessed: 2 } as const;

/** "Duplicity": two verified versions of an event at one position, of which neither supersedes the other. */
export function forkWithHolder(ledger: Ledger, rival: SignedEvent, { log, holder }: Placement): Fork | undefined {
  if (!log || holder?.contest.result !== 'conflicts') return undefined;
  return forkBetween(ledger, log, signedEventOf(ledger, holder.event), rival, holder.contest.closedBy);
}

/** The fork to record between two conflicting events, unless the log has it, or has enough like it. */
function forkBetween(
  ledger: Ledger,
  log: Log,
  held: SignedEvent,
  rival: SignedEvent,
  closedBy?: Establishment,
): Fork | undefined {
  const pair = [held.event.said, rival.event.said];
  if (log.forks.some((fork) => pair.includes(fork.held) && pair.includes(fork.rival))) return undefined;
  if (log.forks.length >= LIMITS.forks && severityOf(ledger, log, held, rival) <= worstSeverity(ledger, log))
    return undefined;
  return {
    sn: held.event.sn,
    held: held.event.said,
    rival: rival.event.said,
    closedBy: closedBy && { sn: closedBy.sn, said: closedBy.said },
    delegatorLengths: ledger.delegators(log.aid).map((aid) => ledger.log(aid)?.firstSeenCount ?? 0),
  };
}

export function isDuplicitous(ledger: Ledger, log: Log): boolean {
  return worstSeverity(ledger, log) > ForkSeverity.retiredKeys;
}

export function duplicity(sn: number, held: string): ExplainedOutcome {
  const message = `The controller signed two different events at sequence number ${sn.toString(16)}; the log holds ${held}.`;
  return { verdict: 'duplicitous', code: 'duplicity', message, held };
}

function worstSeverity(ledger: Ledger, log: Log): number {
  let worst: number = ForkSeverity.retiredKeys;
  for (const { sn, held, rival } of log.forks) {
    const [first, second] = [
      { aid: log.aid, sn, said: held },
      { aid: log.aid, sn, said: rival },
    ];
    const onTrunk = [first, second].find((ref) => ledger.isOn('head', ref) || ledger.isOn('verified', ref));
    // With neither branch on a trunk, a recovery has superseded the fork.
    if (!onTrunk) continue;
    const other = onTrunk === first ? second : first;
    worst = Math.max(worst, severityOf(ledger, log, signedEventOf(ledger, onTrunk), signedEventOf(ledger, other)));
  }
  return worst;
}

function severityOf(ledger: Ledger, log: Log, held: SignedEvent, rival: SignedEvent): number {
  // Stolen keys can rotate to the thief's own witnesses, so the rival needs one that the log itself named.
  const namedByLog = receiptSigners(rival).some((signer) => placeOf(aidOf(signer), held.authority.witnesses) >= 0);
  if (namedByLog && hasReceipts(held) && hasReceipts(rival)) return ForkSeverity.witnessed;
  const latestEstablishment = ledger.get(log.verified ?? log.head).establishment.sn;
  return held.event.sn >= latestEstablishment ? ForkSeverity.currentKeys : ForkSeverity.retiredKeys;
}
