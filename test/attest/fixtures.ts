import { randomBytes } from 'node:crypto';
import { claimFor } from '../../src/attest/claims.js';
import { type Attributes, SCHEMA, type StoredCredential } from '../../src/attest/formats/credential.js';
import type { PresentationRequest } from '../../src/attest/formats/request.js';
import { randomField } from '../../src/attest/formats/values.js';
import { keyFromEntropy } from '../../src/attest/mina/issuing.js';
import { nowInSeconds } from '../../src/attest/time.js';
import { Log } from '../support/controller.js';

export const newMinaKey = () => keyFromEntropy(randomBytes(64).toString('hex'));

export function someAttributes(changes: Partial<Attributes> = {}): Attributes {
  const [{ aid }, root] = [Log.incept(), Log.incept()];
  return {
    ...{ schema: SCHEMA, aid, sequenceNumber: 0, latestEvent: aid, establishmentEvent: aid },
    ...{ keysCommitment: 'ab'.repeat(32), delegator: root.aid, rootDelegator: root.aid },
    ...{ witnessThreshold: 2, receipts: 3, confirmedAt: nowInSeconds() - 100, expiresAt: nowInSeconds() + 7200 },
    ...changes,
  };
}

/** What an honest holder would start from. Each statement names one issuer, or one quorum. */
export function honestDraft(request: PresentationRequest, credentials: StoredCredential[], secret?: string) {
  const claims = request.statements.map((statement, slot) => {
    const { issuers, threshold } = statement;
    return claimFor(request, statement, { issuers, threshold }, credentials[slot]!.credential.app);
  });
  return { draft: { request, credentials, clientNonce: randomField(), rnd: randomField(), secret }, claims };
}
