import { readSigned } from '../../kel/dialects/index.js';
import { type EndpointClaim, writeClaim } from '../../kel/dialects/keri1/write.js';
import { endRolesOf, locationsOf } from '../../kel/views/endpoints.js';
import { CorruptRecordError } from '../../store/errors.js';
import type { Parts } from './parts.js';

/** Brings the node's own log, locations and role up to date in its ledger, from where OOBIs serve them. */
export function announce(
  { pipeline, intake, identity, disk, logger, store }: Parts,
  urls: readonly string[],
): Promise<void> {
  const { aid } = identity;
  return pipeline.run((transaction) => {
    if (!disk.hasRoom()) return logger.warn('The disk is nearly full: the node will serve reads, and store nothing');
    const submit = (message: Buffer): unknown => intake.take(transaction, readSigned(message), { via: 'node' });
    for (const [part, read] of [
      ['log', () => transaction.ledger.at('head', aid, 0)],
      ['replies', () => transaction.ledger.replies(aid)],
    ] as const) {
      try {
        read();
      } catch (error) {
        if (!(error instanceof CorruptRecordError)) throw error;
        logger.warn(`${error.message} It was this node's own, and is written again.`);
        store.discardOwn(part, error);
      }
    }
    const held = locationsOf(transaction.ledger, aid);
    // An empty URL withdraws a scheme that is no longer offered.
    const wanted = new Map([
      ...held.map(({ scheme }) => [scheme, ''] as const),
      ...urls.map((url) => [url.slice(0, url.indexOf(':')), url] as const),
    ]);
    const claims: EndpointClaim[] = [...wanted]
      .filter(([scheme, url]) => !held.some((each) => each.scheme === scheme && each.url === url))
      .map(([scheme, url]) => ({ type: 'location', aid, scheme, url }));
    if (!endRolesOf(transaction.ledger, aid).some(({ role, endpoint }) => role === 'controller' && endpoint === aid)) {
      claims.push({ type: 'role', aid, role: 'controller', endpoint: aid, allowed: true });
    }
    // Clients keep the latest reply that they have seen, so a new one must be later even if the clock went back.
    const time = Math.max(
      Date.now(),
      ...transaction.ledger.replies(aid).map(({ reply }) => Math.floor(reply.microseconds / 1000) + 1),
    );
    submit(identity.inception);
    for (const claim of claims) submit(identity.signed(writeClaim(claim, time)));
  });
}
