import { type Infer, struct, text, uint, union } from './amino/index.js';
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
  name: 'attest/1.0.0',
  request,
  response,
};
