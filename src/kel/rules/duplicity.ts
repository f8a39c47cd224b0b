import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Fork, Log } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import type { Establishment } from '../messages.js';
import type { Explained } from '../outcome.js';
import { placeOf } from '../witness-list.js';
import { type Attested, attested, hasReceipts, receiptSigners } from './witnessing.js';

/** A fork by retired keys is proved, but changes no status: a thief of old keys could disable any identifier. */
const Gravity = { retiredKeys: 0, currentKeys: 1, witnessed: 2 } as const;

/** The fork to record between two conflicting events, unless the log has it, or has enough like it. */
export function forkBetween(
  ledger: Ledger,
  log: Log,
  held: Attested,
  rival: Attested,
  closedBy?: Establishment,
): Fork | undefined {
  const pair = [held.event.said, rival.event.said];
  if (log.forks.some((fork) => pair.includes(fork.held) && pair.includes(fork.rival))) return undefined;
  if (log.forks.length >= LIMITS.forks && gravityOf(ledger, log, held, rival) <= gravestFork(ledger, log))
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
  return gravestFork(ledger, log) > Gravity.retiredKeys;
}

export function duplicity(sn: number, held: string): Explained {
  const message = `The controller signed two different events at sequence number ${sn.toString(16)}; the log holds ${held}.`;
  return { verdict: 'duplicitous', code: 'duplicity', message, held };
}

function gravestFork(ledger: Ledger, log: Log): number {
  let gravest: number = Gravity.retiredKeys;
  for (const { sn, held, rival } of log.forks) {
    const [first, second] = [
      { aid: log.aid, sn, said: held },
      { aid: log.aid, sn, said: rival },
    ];
    const onTrunk = [first, second].find((ref) => ledger.isOn('head', ref) || ledger.isOn('verified', ref));
    // With neither branch on a trunk, a recovery has superseded the fork.
    if (!onTrunk) continue;
    const other = onTrunk === first ? second : first;
    gravest = Math.max(gravest, gravityOf(ledger, log, attested(ledger, onTrunk), attested(ledger, other)));
  }
  return gravest;
}

function gravityOf(ledger: Ledger, log: Log, held: Attested, rival: Attested): number {
  // Stolen keys can rotate to the thief's own witnesses, so the rival needs one that the log itself named.
  const namedByLog = receiptSigners(rival).some((signer) => placeOf(aidOf(signer), held.authority.witnesses) >= 0);
  if (namedByLog && hasReceipts(held) && hasReceipts(rival)) return Gravity.witnessed;
  const latestEstablishment = ledger.get(log.verified ?? log.head).establishment.sn;
  return held.event.sn >= latestEstablishment ? Gravity.currentKeys : Gravity.retiredKeys;
}
