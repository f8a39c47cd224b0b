import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';

/**
 * The latest time at which a witness showed that it had nothing newer than the verified state of a log, if it ever has.
 * For a log with no witnesses, `witness` is undefined and stands for the source at which the log is watched.
 */
export type ShownAt = (aid: string, witness: string | undefined) => number | undefined;

/** How many witnesses must show nothing newer, so that the rest could not meet the witness threshold. */
export function witnessesToConfirm(count: number, threshold: number): number {
  return threshold === 0 ? count : count - threshold + 1;
}

/** When the verified state of a log was last confirmed, if ever. A delegate is confirmed no later than its delegators. */
export function confirmedAt(ledger: Ledger, aid: string, shownAt: ShownAt): number | undefined {
  return earliest([aid, ...ledger.delegators(aid)].map((each) => confirmedAlone(ledger, each, shownAt)));
}

/** The same, leaving delegators aside. */
export function confirmedAlone(ledger: Ledger, aid: string, shownAt: ShownAt): number | undefined {
  const log = ledger.log(aid);
  if (!log?.verified) return undefined;
  // A rotation that is still pending is judged by the witnesses that it names, and they may be others.
  const tips = log.head.said === log.verified.said ? [log.verified] : [log.verified, log.head];
  return earliest(
    tips.map((tip) => {
      const { event, witnesses } = ledger.authorityOf(ledger.get(tip));
      if (witnesses.length === 0) return shownAt(aid, undefined);
      const times = witnesses
        .flatMap((witness) => shownAt(aid, aidOf(witness)) ?? [])
        .sort((first, second) => second - first);
      return times[witnessesToConfirm(witnesses.length, event.witnessChange.threshold) - 1];
    }),
  );
}

/** Undefined if any is, or if there are none. */
export function earliest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 && known.length === times.length ? Math.min(...known) : undefined;
}
