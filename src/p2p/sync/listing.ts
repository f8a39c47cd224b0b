import { isAid } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { HeldReply } from '../../kel/ledger/records.js';
import type { Summary } from '../../kel/ledger/summary.js';
import { isSignedOnTrunk } from '../../kel/rules/replies.js';
import { signedEventOf } from '../../kel/rules/witnessing.js';
import { ask, type Link, sourceOf } from '../link.js';
import type { Listing, LogState } from '../messages.js';
import type { Replica } from '../replica.js';

export function listingFor(replica: Replica, { aid, ...state }: Summary, asker: string): Listing {
  const namesYou = replica.witnessesOf(aid).includes(asker);
  return { aid, state, namesYou, delegator: replica.ledger.log(aid)?.delegator ?? '' };
}

export async function listingOf(link: Link, aid: string): Promise<Listing | undefined> {
  const listings = (await ask(link, { type: 'listing', value: { aid } }, 'listings'))?.listings;
  return listings?.find((listing) => listing.aid === aid);
}

/** An AID's locations and roles, the withdrawn ones too. What it has asked a watcher to watch is its own business. */
export function publicReplies(ledger: Ledger, aid: string): HeldReply[] {
  return ledger.replies(aid).filter((held) => held.reply.claim.type !== 'watch' && isSignedOnTrunk(ledger, held));
}

export function isWanted(replica: Replica, link: Link, { aid, namesYou, delegator }: Listing): boolean {
  const hint = { aid, namesMe: namesYou, delegator: isAid(delegator) ? delegator : undefined };
  return isAid(aid) && replica.wants(hint, sourceOf(link, 'sync'));
}

export function isSame(ours: LogState | undefined, theirs: LogState): boolean {
  return (
    ours?.said === theirs.said &&
    ours.receipts === theirs.receipts &&
    ours.forks === theirs.forks &&
    ours.registries === theirs.registries
  );
}

/** Whether a peer with this summary is likely to have something that this node lacks. A round looks at the rest. */
export function showsGap(replica: Replica, aid: string, theirs: LogState): boolean {
  const { ledger } = replica;
  const ours = replica.summary(aid);
  if (!ours) return true;
  if (ours.sn > theirs.sn && ledger.isOn('head', { aid, ...theirs })) return false;
  // Sums do not show who has more. With every receipt for that head, it is hardly the peer.
  const head = ours.said === theirs.said ? signedEventOf(ledger, ours) : undefined;
  const hasAll = head !== undefined && head.signatures.witness.length === head.authority.witnesses.length;
  return !isSame(ours, hasAll ? { ...theirs, receipts: ours.receipts } : theirs);
}
