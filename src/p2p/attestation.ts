import { ATTEST_LIMITS } from '../kel/limits.js';
import { type Infer, list, struct, text, uint, union } from './amino/index.js';
import type { Service } from './link.js';

const attributes = struct({
  schema: text,
  aid: text,
  sequenceNumber: uint,
  latestEvent: text,
  establishmentEvent: text,
  keysCommitment: text,
  delegator: text,
  rootDelegator: text,
  witnessThreshold: uint,
  receipts: uint,
  confirmedAt: uint,
  expiresAt: uint,
});

const request = union({
  view: ['keld/GetView', struct({ aid: text })],
  /** `binding` is that file's JSON, or empty for a DID owner. */
  share: ['keld/GetShare', struct({ attributes, binding: text })],
  /** The same, with the quorum named in what is signed. Version 1.0.0 does not have it. */
  quorumShare: [
    'keld/GetQuorumShare',
    struct({ attributes, binding: text, issuers: list(text, ATTEST_LIMITS.issuersPerQuorum), threshold: uint }),
  ],
});

const response = union({
  /** `possession` is the issuer key's signature on the node's AID. */
  view: ['keld/View', struct({ issuer: text, possession: text, attributes })],
  share: ['keld/Share', struct({ signature: text })],
  refused: ['keld/Refused', struct({ code: text })],
});

export type AttestationRequest = Infer<typeof request>;
export type AttestationResponse = Infer<typeof response>;

/** How issuers agree on a credential's attributes, and then sign them. Only issuers speak it. */
export const ATTESTATION: Service<AttestationRequest, AttestationResponse> = {
  name: 'attest/1.1.0',
  request,
  response,
};

/** What keld 0.1.0 speaks. */
export const FIRST_ATTESTATION: typeof ATTESTATION = { ...ATTESTATION, name: 'attest/1.0.0' };
