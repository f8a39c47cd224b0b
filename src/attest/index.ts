// The package's surface for relying parties, as "keld/credentials". It must keep working in every later release.
import { type LineageClaim, lineageSchema } from './formats/lineage.js';
import { parse } from './formats/values.js';
import { checkLineage } from './lineage/verify.js';
import { Prover } from './prover/prover.js';
import { MemoryRequests, type RequestStore } from './request-store.js';
import { type KeyStateLookup, lookUpLineage } from '../kel/views/lineage.js';
import { PresentationVerifier } from './verifier.js';

export { type Action, httpAction, jsonRpcAction } from './formats/action.js';
export type { LineageClaim, LineageProof } from './formats/lineage.js';
export type { Claim, Presentation } from './formats/presentation.js';
export type { PresentationRequest, RequestTerms } from './formats/request.js';
export { CredentialRefusal, type CredentialRefusalCode } from './refusal.js';
export type { HeldRequest, RequestStore } from './request-store.js';
export type { KeyStateLookup } from '../kel/views/lineage.js';
export type { Accepted } from './verifier.js';

export interface RelyingPartyOptions {
  /** The state of a log that the caller has validated, or trusts: the result of `Verifier.state` or of `kel_state`. */
  readonly keyState: KeyStateLookup;
  /** By default requests are kept in memory, so a restart ends those that are open. */
  readonly requests?: RequestStore;
  /** A folder of key files. By default, those that come with keld. */
  readonly keyFolder?: string;
}

export interface RelyingParty extends Pick<PresentationVerifier, 'request' | 'verify'> {
  /** Ends the process that checks proofs. */
  close(): Promise<void>;
}

/** Verifies presentations with no daemon. Every refusal is a rejection with a `CredentialRefusal`. */
export function createRelyingParty(options: RelyingPartyOptions): RelyingParty {
  const { keyState, requests = new MemoryRequests(), keyFolder } = options;
  const prover = new Prover();
  const lineageOf = lookUpLineage.bind(undefined, keyState);
  const verifier = new PresentationVerifier({ lineageOf, requests, prover, keyFolder });
  return {
    request: (terms) => verifier.request(terms),
    verify: (presentation, action) => verifier.verify(presentation, action),
    close: () => prover.close(),
  };
}

export interface LineageVerifier {
  /** Gives what a proof shows, or rejects with a `CredentialRefusal`. */
  verify(proof: unknown): Promise<LineageClaim>;
  /** Ends the process that checks proofs. */
  close(): Promise<void>;
}

/** Verifies what `keld proof make` writes, with no log. Keep it: only its first proof is slow. */
export function createLineageVerifier(): LineageVerifier {
  const prover = new Prover();
  return {
    verify: async (proof) => checkLineage(prover, parse(lineageSchema, proof, 'proof')),
    close: () => prover.close(),
  };
}
