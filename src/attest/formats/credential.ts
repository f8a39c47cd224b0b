import { z } from 'zod';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { type Quorum, quorumText } from './issuers.js';
import { lineageSchema } from './lineage.js';
import { field, hexDigest, identifier, minaKey, minaSignature, proofText, version, wholeNumber } from './values.js';

/** Types are not hashed, so this attribute is what tells one kind of credential from another. */
export const SCHEMA = 'keld:key-state:v1';

const STANDARD_METADATA = ['minaCredName', 'minaIssuerName', 'minaDescription', 'minaIcon'];
const identifierOrNone = z.union([z.literal(''), identifier], 'must be an AID, or empty');

export const attributesSchema = z.strictObject({
  schema: version(SCHEMA),
  aid: identifier,
  sequenceNumber: wholeNumber,
  latestEvent: identifier,
  establishmentEvent: identifier,
  keysCommitment: hexDigest,
  delegator: identifierOrNone,
  rootDelegator: identifierOrNone,
  witnessThreshold: wholeNumber,
  receipts: wholeNumber,
  confirmedAt: wholeNumber,
  expiresAt: wholeNumber,
});

const metadataSchema = z
  .record(z.string().max(64), z.string().max(ATTEST_LIMITS.metadataLength))
  .refine((fields) => Object.keys(fields).length <= ATTEST_LIMITS.metadataFields, 'has too many fields')
  .refine(
    (fields) => Object.keys(fields).every((name) => !name.startsWith('mina') || STANDARD_METADATA.includes(name)),
    'has a custom field that starts with "mina"',
  );

const storedSchema = z.strictObject({
  version: version('v0'),
  issuance: z.discriminatedUnion('type', [
    z.strictObject({ type: z.literal('simple'), issuerPK: minaKey, issuerSignature: minaSignature }),
    z.strictObject({
      type: z.literal('recursive'),
      credVK: z.strictObject({ data: proofText, hash: field }),
      credIdent: field,
      credProof: proofText,
    }),
  ]),
  metadata: metadataSchema.default({}),
  credential: z.strictObject({ owner: field, meta: field, app: attributesSchema }),
  /** Nobody signs it, since it speaks for itself. */
  lineage: lineageSchema.optional(),
});

/** The wallet format calls itself v0 too. */
export const credentialSchema = z
  .unknown()
  .refine((input) => !Object.hasOwn(input ?? {}, 'witness'), 'it is in the wallet format, which only a wallet presents')
  .pipe(storedSchema);

export type Attributes = z.output<typeof attributesSchema>;
export type StoredCredential = z.output<typeof credentialSchema>;
export type Metadata = StoredCredential['metadata'];

/** What an issuer signs. With no Mina key as `owner`, the AID's DID is the owner. */
export interface Content {
  readonly attributes: Attributes;
  readonly owner?: string;
  /** The quorum that a share is for. An issuer of keld 0.1.0 cannot name one. */
  readonly sharedFor?: Quorum;
}

export function didOf(aid: string): string {
  return `did:keri:${aid}`;
}

/** It names no one issuer, since every member of a quorum must sign the same. */
export function metadataOf({ attributes: { aid, sequenceNumber }, sharedFor }: Content): Metadata {
  return {
    minaCredName: 'KERI key state',
    minaIssuerName: 'keld',
    minaDescription: `The log of ${didOf(aid)} was verified up to event ${sequenceNumber}.`,
    ...(sharedFor && { keldQuorum: quorumText(sharedFor) }),
  };
}
