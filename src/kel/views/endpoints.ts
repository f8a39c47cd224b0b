import { withAttachments } from '../cesr/attachment-writer.js';
import type { Ledger } from '../ledger/ledger.js';
import type { HeldReply } from '../ledger/records.js';
import { isSignedOnTrunk } from '../rules/replies.js';
import { asAttachments } from './replay.js';

export interface Location {
  readonly scheme: string;
  readonly url: string;
  readonly held: HeldReply;
}

export interface EndRole {
  readonly role: string;
  readonly endpoint: string;
  readonly held: HeldReply;
}

/** Where an AID says it can be reached. An empty URL withdraws a location. */
export function locationsOf(ledger: Ledger, aid: string): Location[] {
  return ledger.replies(aid).flatMap((held) => {
    const { claim } = held.reply;
    return claim.type === 'location' && isSignedOnTrunk(ledger, held)
      ? { scheme: claim.scheme, url: claim.url, held }
      : [];
  });
}

/** The endpoints that an AID has authorised and not cut. */
export function endRolesOf(ledger: Ledger, aid: string): EndRole[] {
  return ledger.replies(aid).flatMap((held) => {
    const { claim } = held.reply;
    return claim.type === 'role' && claim.allowed && isSignedOnTrunk(ledger, held)
      ? { role: claim.role, endpoint: claim.endpoint, held }
      : [];
  });
}

export function replayReply({ reply, signatures }: HeldReply): Buffer {
  return withAttachments(reply.raw, asAttachments(signatures), { codes: reply.dialect.codes, wrapped: true });
}
