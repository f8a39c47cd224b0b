import type { ReplyEntry } from '../ledger/entries.js';
import type { Ledger } from '../ledger/ledger.js';
import type { HeldReply } from '../ledger/records.js';
import { claimTopic } from '../ledger/tables.js';
import { LIMITS } from '../limits.js';
import { DUPLICATE, type Outcome, skipped } from '../outcome.js';
import { Refusal } from '../refusal.js';
import { type Author, currentKeysOf, signingEventOf } from './authentication.js';

/**
 * "BADA (Best-Available-Data-Acceptance) Policy", for "Signed (Not Anchored) Updates":
 * a claim yields only to one under later keys, or with the same keys and a later time.
 */
export function decideReply(
  ledger: Ledger,
  reply: HeldReply['reply'],
  { aid, signatures }: Author,
): ReplyEntry | Outcome {
  const all = ledger.replies(aid);
  const held = all.find((each) => claimTopic(each.reply.claim) === claimTopic(reply.claim));
  if (!held && all.length >= LIMITS.repliesPerAid) {
    throw new Refusal('too-large', `An AID may have at most ${LIMITS.repliesPerAid} locations and roles.`);
  }
  if (held && isSignedOnTrunk(ledger, held)) {
    const order = keyStateSn({ signatures }) - keyStateSn(held) || reply.microseconds - held.reply.microseconds;
    if (order <= 0 && held.reply.said === reply.said) return DUPLICATE;
    if (order <= 0) return skipped('stale-reply', 'A later reply on the same subject is already held.');
  }
  return { kind: 'reply', aid, reply, signatures };
}

/**
 * A witness is where an AID's roles are published, so there a thief of retired keys must not be able to add any.
 * Another of its witnesses took the reply while those keys ruled, and may pass it on to one that missed it.
 */
export function skipIfKeysRetired(ledger: Ledger, author: Author, relayedBy: string | undefined): Outcome | undefined {
  if (relayedBy !== undefined && ledger.witnesses(author.aid).includes(relayedBy)) return undefined;
  const isRetired = keyStateSn(author) < (currentKeysOf(ledger, author.aid)?.sn ?? 0);
  if (!isRetired || (ledger.log(author.aid)?.pinned ?? -1) < 0) return undefined;
  return skipped('stale-reply', 'The reply is signed by keys that have since been rotated out.');
}

/** A reply falls with the keys that signed it, if a recovery supersedes them. */
export function isSignedOnTrunk(ledger: Ledger, { signatures }: HeldReply): boolean {
  return signatures.groups.every((group) => signingEventOf(ledger, group) !== undefined);
}

function keyStateSn({ signatures }: Pick<HeldReply, 'signatures'>): number {
  return signatures.groups[0]?.establishment?.sn ?? 0;
}
