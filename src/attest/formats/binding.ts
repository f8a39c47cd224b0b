import { z } from 'zod';
import { signaturesSchema } from '../controller-signatures.js';
import { didOf } from './credential.js';
import { trustFields, withTrust } from './issuers.js';
import { field, identifier, minaKey, minaSignature, version, wholeNumber } from './values.js';

export const bindingSchema = withTrust(
  z.strictObject({
    version: version('keld-binding-v1'),
    aid: identifier,
    owner: minaKey,
    ...trustFields,
    nonce: field,
    expiresAt: wholeNumber,
    ownerSignature: minaSignature.optional(),
    signatures: signaturesSchema,
  }),
);

/** The word of an AID and of a Mina key that the key may own one credential about the AID, from these issuers. */
export type Binding = z.output<typeof bindingSchema>;

/** What both sides sign. */
export function bindingText({ aid, owner, issuers, threshold, nonce, expiresAt }: Binding): string {
  return [
    'keld-binding-v1',
    `did=${didOf(aid)}`,
    `owner=${owner}`,
    `issuers=${issuers.toSorted().join('+')}`,
    `threshold=${threshold ?? 'none'}`,
    `nonce=${nonce}`,
    `expires=${expiresAt}`,
  ].join(',');
}
