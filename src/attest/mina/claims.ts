import { Field, Provable, type PublicKey, Struct } from 'o1js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { isQuorum, type Trust } from '../formats/issuers.js';
import type { Claim } from '../formats/presentation.js';
import { PINS } from '../snark-keys/pins.js';
import { hashTagged, readPublicKey, TAG, textField } from './hashes.js';
import type { Shape } from './program.js';
import { quorumIdent, quorumWitness } from './quorum-circuit.js';

/** A claim as a public input. Zero means hidden, and a zero issuer means that the slot holds no credential. */
export interface ClaimFields {
  readonly issuer: Field;
  readonly aid: Field;
  readonly rootDelegator: Field;
  readonly establishmentEvent: Field;
  readonly minReceipts: Field;
  readonly confirmedSince: Field;
  readonly validUntil: Field;
}
export const ClaimFields: Shape<ClaimFields> = Struct({
  issuer: Field,
  aid: Field,
  rootDelegator: Field,
  establishmentEvent: Field,
  minReceipts: Field,
  confirmedSince: Field,
  validUntil: Field,
});

export const ClaimSlots: Shape<ClaimFields[]> = Provable.Array(ClaimFields, ATTEST_LIMITS.credentialsPerProof);

export function simpleIssuerId(key: PublicKey): Field {
  return hashTagged(TAG.simpleIssuer, key.toFields());
}

export function recursiveIssuerId(credIdent: Field): Field {
  return hashTagged(TAG.recursiveIssuer, [Field(PINS.quorum.hash), credIdent]);
}

/** The identity of a quorum, or of the one key. */
export function issuerId(issuer: Trust): Field {
  return isQuorum(issuer)
    ? recursiveIssuerId(quorumIdent(quorumWitness(issuer)))
    : simpleIssuerId(readPublicKey(issuer.issuers[0] ?? ''));
}

export function claimSlotsOf(claims: readonly Claim[]): ClaimFields[] {
  const shown = (text: string | undefined): Field => (text === undefined ? Field(0) : textField(text));
  return Array.from({ length: ATTEST_LIMITS.credentialsPerProof }, (_, slot) => {
    const claim = claims[slot];
    if (!claim) return ClaimFields.empty();
    return {
      issuer: issuerId(claim),
      aid: shown(claim.aid),
      rootDelegator: shown(claim.rootDelegator),
      establishmentEvent: shown(claim.establishmentEvent),
      minReceipts: Field(claim.minReceipts),
      confirmedSince: Field(claim.confirmedSince),
      validUntil: Field(claim.validUntil),
    };
  });
}
