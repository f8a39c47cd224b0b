import { type Ledger, present } from '../../kel/ledger/ledger.js';
import type { WitnessStates } from '../follow/witness-states.js';
import type { Identity } from '../core/identity.js';
import type { Config } from '../config/config.js';
import type { SigningGuard } from '../witness/signing-guard.js';

export interface ConfirmationParts {
  readonly witnessStates: WitnessStates;
  readonly identity: Identity;
  readonly config: Config;
  readonly signing: SigningGuard;
}

/**
 * When a verified state was last confirmed, in seconds: the latest time by which as many witnesses as its threshold had
 * each been asked, and had nothing newer. With too few of those, it is when this node first saw the latest event.
 */
export function confirmationTime(
  { witnessStates, identity, config, signing }: ConfirmationParts,
  ledger: Ledger,
  aid: string,
): number {
  const latest = ledger.get(present(ledger.log(aid)?.verified, 'a verified event'));
  const needed = Math.max(1, ledger.authorityOf(latest).event.witnessChange.threshold);
  const now = Date.now();
  // A witness that is held back has been refusing events, so it cannot say that there are none.
  const countsItself = config.role === 'witness' && !signing.isUnsureOf(aid);
  const times = ledger
    .witnesses(aid)
    .map((witness) => (witness === identity.aid && countsItself ? now : witnessStates.evenAt(aid, witness)))
    .sort((first, second) => second - first);
  return Math.floor(Math.min(now, Math.max(latest.firstSeen?.time ?? 0, times[needed - 1] ?? 0)) / 1000);
}
