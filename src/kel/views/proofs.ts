import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Fork, LoggedEvent } from '../ledger/records.js';
import { type EventRef, priorOf } from '../messages.js';
import { signedEventOf, receiptSigners } from '../rules/witnessing.js';
import { placeOf } from '../witness-list.js';
import { replayEvent, replayLog } from './replay.js';

export interface DuplicityProof {
  readonly aid: string;
  readonly sn: string;
  /** The event seen first, and its rival. */
  readonly saids: readonly string[];
  /** The witnesses that signed both. */
  readonly witnesses: readonly string[];
  /** All that a validator needs to find the fork for itself. */
  readonly stream: Iterable<Buffer>;
}

export function duplicityProofs(ledger: Ledger, aid: string): DuplicityProof[] {
  return (ledger.log(aid)?.forks ?? []).map((fork) => {
    const { sn, held, rival } = fork;
    const signersOf = (said: string): ReturnType<typeof receiptSigners> =>
      receiptSigners(signedEventOf(ledger, { aid, sn, said }));
    const rivalSigners = signersOf(rival);
    const witnesses = signersOf(held)
      .map(aidOf)
      .filter((witness) => placeOf(witness, rivalSigners) >= 0);
    return { aid, sn: sn.toString(16), saids: [held, rival], witnesses, stream: proofStream(ledger, aid, fork) };
  });
}

function* proofStream(
  ledger: Ledger,
  aid: string,
  { sn, held, rival, closedBy, delegatorLengths }: Fork,
): Generator<Buffer> {
  for (const [place, delegator] of [...ledger.delegators(aid).entries()].reverse()) {
    yield* replayLog(ledger, delegator, { firstSeenCount: delegatorLengths[place] ?? 0 });
  }
  // A recovery may have moved the trunk since, so the branch is followed by its own links.
  const branch: LoggedEvent[] = [];
  let ref: EventRef | undefined = { aid, ...(closedBy ?? { sn, said: held }) };
  while (ref) {
    const logged = ledger.get(ref);
    branch.push(logged);
    ref = priorOf(logged.event);
  }
  for (const logged of branch.reverse()) yield replayEvent(ledger, logged);
  yield replayEvent(ledger, ledger.get({ aid, sn, said: rival }));
}
