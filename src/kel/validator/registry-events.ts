import { noAttachments } from '../cesr/attachments.js';
import { required } from '../ledger/ledger.js';
import type { RegistryEvent, Signed } from '../messages.js';
import { ACCEPTED, DUPLICATE } from '../outcome.js';
import { anchorOf, decideRegistryEvent, unanchored } from '../rules/registries.js';
import type { Job } from './escrow.js';
import { copiesKey, joinCopies, type Workspace } from './workspace.js';

export function handleRegistryEvent(space: Workspace, arrival: Job<Signed<RegistryEvent>>): void {
  const { ledger, host } = space;
  const { message: event, attachments } = arrival.signed;
  const issuer = event.issuer ?? ledger.registryEvent(event.registry, event.registry, 0)?.issuer;
  let job = arrival;
  let decision = decideRegistryEvent(ledger, event, attachments.witness);
  if (!decision.logged && decision.backerSignatures) {
    const copies = space.take(copiesKey(event.said));
    job = joinCopies(arrival, copies);
    decision = decideRegistryEvent(ledger, event, [
      ...decision.backerSignatures,
      ...copies.flatMap((copy) => copy.signed.attachments.witness),
    ]);
  }

  if (!decision.logged) {
    const { backerSignatures, outcome, awaits } = decision;
    const signed = {
      message: event,
      attachments: { ...noAttachments(), witness: backerSignatures ?? attachments.witness },
    };
    const key = backerSignatures ? copiesKey(awaits) : awaits;
    return space.park({ ...job, signed }, outcome, issuer ?? event.registry, [key], backerSignatures !== undefined);
  }
  const aid = required(issuer, 'an issuer');
  const { entry } = decision;
  if (entry) {
    host.admit?.(aid, job.origin);
    host.append(entry);
    space.wake(event.said);
  }
  space.claim(aid, job);
  job.verdict.set(() => (anchorOf(ledger, aid, event) ? (entry ? ACCEPTED : DUPLICATE) : unanchored(aid)));
}
