import type { Attributes } from './formats/credential.js';
import { describeTrust, isTrusted, type Trust } from './formats/issuers.js';
import type { Claim } from './formats/presentation.js';
import type { PresentationRequest, Statement } from './formats/request.js';
import { CredentialRefusal } from './refusal.js';
import { describeTime } from './time.js';

/** The holder's side: the claim with which a credential meets a statement. It discloses only what was asked for. */
export function claimFor(request: PresentationRequest, statement: Statement, issuer: Trust, held: Attributes): Claim {
  const { aid, rootDelegator, minReceipts, confirmedSince } = statement;
  // The bound is the request's, since the credential's own expiry would let its issuer recognise it.
  if (held.expiresAt < request.expiresAt) {
    throw new CredentialRefusal(
      'expired-credential',
      `The credential expires at ${describeTime(held.expiresAt)}, before the request does.`,
    );
  }
  const unmet = (problem: string): CredentialRefusal =>
    new CredentialRefusal('unmet-request', `The credential does not meet the request: ${problem}.`);
  if (typeof aid === 'string' && aid !== held.aid) throw unmet(`it is not about ${aid}`);
  if (typeof rootDelegator === 'string' && rootDelegator !== held.rootDelegator)
    throw unmet(`its AID is not delegated under ${rootDelegator}`);
  if (held.receipts < minReceipts) throw unmet(`it has ${held.receipts} of the ${minReceipts} receipts asked for`);
  if (held.confirmedAt < confirmedSince)
    throw unmet(
      held.confirmedAt === 0
        ? 'its state was never confirmed'
        : `it was confirmed before ${describeTime(confirmedSince)}`,
    );
  const showsKeys = request.owner === 'did' || statement.lineage === true;
  return {
    ...issuer,
    ...((showsKeys || aid !== undefined) && { aid: held.aid }),
    ...(rootDelegator !== undefined && { rootDelegator: held.rootDelegator }),
    ...(showsKeys && { establishmentEvent: held.establishmentEvent }),
    minReceipts,
    confirmedSince,
    validUntil: request.expiresAt,
  };
}

/** The verifier's side: refuses claims that are not those asked for. Only the proof shows that they are true. */
export function checkClaims(request: PresentationRequest, claims: readonly Claim[]): void {
  const wrong = (what: string): CredentialRefusal =>
    new CredentialRefusal('wrong-claim', `The presentation does not claim the ${what} that the request asks for.`);
  if (claims.length !== request.statements.length) throw wrong('number of credentials');
  request.statements.forEach((statement, place) => {
    const claim = claims[place] as Claim;
    if (!isTrusted(claim, statement))
      throw new CredentialRefusal('untrusted-issuer', `The request does not trust ${describeTrust(claim)}.`);
    for (const name of ['aid', 'rootDelegator'] as const) {
      const asked = statement[name];
      if (asked === true ? claim[name] === undefined : asked !== undefined && claim[name] !== asked) throw wrong(name);
    }
    for (const name of ['minReceipts', 'confirmedSince'] as const)
      if (claim[name] !== statement[name]) throw wrong(name);
    if (claim.validUntil < request.expiresAt)
      throw new CredentialRefusal('expired-credential', 'The credential is not shown to outlast the request.');
    if (claim.validUntil > request.expiresAt) throw wrong('validUntil');
  });
}
