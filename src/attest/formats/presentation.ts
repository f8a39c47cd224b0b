import { z } from 'zod';
import { LIMITS } from '../../kel/limits.js';
import { signaturesSchema } from '../controller-signatures.js';
import { actionDigest, identityOf } from './action.js';
import { trustFields, withTrust } from './issuers.js';
import { lineageSchema } from './lineage.js';
import { perCredential, type PresentationRequest } from './request.js';
import { field, hexDigest, identifier, o1jsVersion, proofText, version, wholeNumber } from './values.js';

const claimSchema = withTrust(
  z.strictObject({
    ...trustFields,
    aid: identifier.optional(),
    rootDelegator: z.union([z.literal(''), identifier]).optional(),
    establishmentEvent: identifier.optional(),
    minReceipts: wholeNumber,
    confirmedSince: wholeNumber,
    validUntil: wholeNumber,
  }),
);

export const presentationSchema = z.strictObject({
  version: version('v0'),
  o1js: o1jsVersion.optional(),
  serverNonce: field,
  clientNonce: field,
  /** Only so that a refusal can name its cause. The proof is checked against the verifier's own values. */
  madeFor: z.strictObject({ verifier: z.string().max(LIMITS.urlLength), action: hexDigest }),
  claims: perCredential(claimSchema),
  did: z
    .strictObject({
      id: z.string().regex(/^did:keri:[\w-]{44,88}$/, 'must be did:keri: and an AID'),
      blindMsg: field,
      signatures: signaturesSchema,
    })
    .optional(),
  proof: proofText,
  /** One for each statement that asks for it, in order. */
  lineages: perCredential(lineageSchema).optional(),
});

/** What the proof shows of one credential. Whatever is absent stays hidden. */
export type Claim = z.output<typeof claimSchema>;
export type Presentation = z.output<typeof presentationSchema>;

/** All that the context is computed from. */
export interface Occasion {
  readonly request: PresentationRequest;
  readonly clientNonce: string;
  readonly claims: readonly Claim[];
}

export function madeFor({ verifier, action }: PresentationRequest): Presentation['madeFor'] {
  return { verifier: identityOf(verifier), action: actionDigest(action) };
}

/**
 * What the AID's keys sign. KERI keys sign raw bytes, so the leading tag keeps this from passing as an event or as
 * another protocol's challenge. It has no white space, so that it survives a shell.
 */
export function presentationText({ request, claims }: Occasion, context: string, blindMsg: string): string {
  const { verifier, action } = madeFor(request);
  const { aid = '', establishmentEvent = '' } = claims[0] ?? {};
  return [
    'keld-presentation-v1',
    `did=did:keri:${aid}`,
    `establishment=${establishmentEvent}`,
    `verifier=${verifier}`,
    `action=${action}`,
    `context=${context}`,
    `blind=${blindMsg}`,
  ].join(',');
}
