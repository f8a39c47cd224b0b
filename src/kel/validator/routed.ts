import { noAttachments } from '../cesr/attachments.js';
import type { Exchange, Reply, Signed } from '../messages.js';
import { ACCEPTED, type Outcome, skipped } from '../outcome.js';
import { Refusal } from '../refusal.js';
import { authenticate, type Author } from '../rules/authentication.js';
import { decideReply, skipIfKeysRetired } from '../rules/replies.js';
import type { Job } from './escrow.js';
import { copiesKey, joinCopies, signerKey, type Workspace } from './workspace.js';

/** Finds who signed a reply or an exchange, then acts on it. Until that is known it counts as skipped. */
export function handleRouted(space: Workspace, arrival: Job<Signed<Reply | Exchange>>): void {
  const { message, attachments } = arrival.signed;
  const what = message.kind;
  if (attachments.couples.length + attachments.groups.length === 0) {
    return arrival.verdict.set(skipped('unsigned', `The ${what} is not signed.`));
  }
  const owner = message.kind === 'exchange' ? message.sender : message.claim?.aid;
  const isOwner = ({ aid }: { aid: string }): boolean => owner === undefined || aid === owner;

  let job = arrival;
  let found = authenticate(space.ledger, message.raw, attachments);
  if (found.partial.some(isOwner)) {
    const copies = space.take(copiesKey(message.said));
    const groups = [...found.partial, ...copies.flatMap((copy) => copy.signed.attachments.groups)];
    job = joinCopies(arrival, copies);
    found = authenticate(space.ledger, message.raw, { couples: [], groups });
  }

  const author = found.authors.find(isOwner);
  if (author) return job.verdict.set(actOn(space, job, author));
  const partial = found.partial.filter(isOwner);
  const [first, ...others] = partial.length > 0 ? partial : found.unknown.filter(isOwner);
  if (!first) {
    if (found.authors.length + found.partial.length + found.unknown.length === 0) {
      throw new Refusal('bad-signature', `No signature on the ${what} verifies.`);
    }
    throw new Refusal('wrong-signer', `The ${what} must be signed by ${owner ?? 'its author'}.`);
  }
  const groups = [first, ...others];
  const signed = { message, attachments: { ...noAttachments(), pathed: attachments.pathed, groups } };
  if (partial.length > 0) {
    const outcome = {
      verdict: 'pending',
      code: 'awaiting-signatures',
      message: `The signatures on the ${what} are short of the signer's threshold.`,
    } as const;
    space.park({ ...job, signed }, outcome, first.aid, [copiesKey(message.said)], true);
  } else {
    const outcome = skipped('awaiting-signer', `The ${what} is signed by ${first.aid}, whose keys are not known.`);
    space.park({ ...job, signed }, outcome, first.aid, groups.map(signerKey));
  }
}

function actOn(space: Workspace, job: Job<Signed<Reply | Exchange>>, author: Author): Outcome {
  const { message, attachments } = job.signed;
  if (message.kind === 'exchange') return space.host.deliver?.({ message, attachments }) ?? ACCEPTED;
  const { claim } = message;
  if (!claim) return ACCEPTED;
  const decision = decideReply(space.ledger, { ...message, claim }, author);
  if ('kind' in decision) {
    const retired = job.origin === 'public' && skipIfKeysRetired(space.ledger, author, job.relayedBy);
    if (retired) return retired;
    space.host.admit?.(author.aid, job.origin);
    space.host.append(decision);
  }
  space.claim(author.aid, job);
  return 'kind' in decision ? ACCEPTED : decision;
}
