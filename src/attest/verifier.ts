import { quote } from '../kel/refusal.js';
import { checkClaims } from './claims.js';
import { checkSignedBy } from './controller-signatures.js';
import { type Action, actionDigest } from './formats/action.js';
import { didOf } from './formats/credential.js';
import { requireLineageOf } from './formats/lineage.js';
import {
  type Claim,
  madeFor,
  type Presentation,
  presentationSchema,
  presentationText,
} from './formats/presentation.js';
import { createRequest, type PresentationRequest, type RequestTerms } from './formats/request.js';
import { DEFAULT_O1JS, parse, requireO1js } from './formats/values.js';
import { checkLineage } from './lineage/verify.js';
import type { Prover } from './prover/prover.js';
import { CredentialRefusal } from './refusal.js';
import type { RequestStore } from './request-store.js';
import { circuitKey } from './snark-keys/circuit-keys.js';
import { circuitFor } from './snark-keys/pins.js';
import type { Lineage, AidState } from '../kel/views/lineage.js';
import { requireVerified } from './aid-state.js';
import { describeTime, nowInSeconds } from './time.js';

export interface VerifierParts {
  readonly lineageOf: (aid: string) => Promise<Lineage>;
  readonly requests: RequestStore;
  readonly prover: Prover;
  readonly keyFolder: string | undefined;
}

/** What a valid presentation showed. */
export interface Accepted {
  /** The DID whose keys signed, or null for a Mina key, which stays hidden. */
  readonly did: string | null;
  readonly claims: readonly Claim[];
  readonly verifier: string;
  readonly action: Action;
}

/** Makes requests, and accepts one presentation for each. */
export class PresentationVerifier {
  constructor(private readonly parts: VerifierParts) {}

  async request(terms: RequestTerms): Promise<PresentationRequest> {
    const request = createRequest(terms, nowInSeconds());
    await this.parts.requests.add(request);
    return request;
  }

  /** `action` is what is about to be done. It must be what the request was made for. A refusal spends nothing. */
  async verify(input: unknown, action?: Action): Promise<Accepted> {
    const { requests } = this.parts;
    const presentation = parse(presentationSchema, input, 'presentation');
    const { serverNonce, clientNonce, claims, did, proof } = presentation;
    const request = await this.openRequest(serverNonce);
    const { o1js = DEFAULT_O1JS } = request;
    requireO1js('presentation', presentation, o1js);
    checkPurpose(presentation, request, action);
    checkClaims(request, claims);
    const lineages = claims
      .filter((_, place) => request.statements[place]?.lineage)
      .map((claim, place) => requireLineageOf(claim, presentation.lineages?.[place]));
    const signer = await this.signerOf(presentation, request);
    const circuit = circuitFor(request);
    const [prover, key] = [this.parts.prover.on(o1js), await circuitKey(circuit, o1js, this.parts.keyFolder)];

    const occasion = { request, clientNonce, claims };
    const owner = signer && did && { aid: signer.aid, blindMsg: did.blindMsg };
    const { context, publicInput } = await prover.run('expectedInput', { occasion, did: owner });
    if (signer && did) checkSignedBy(signer, presentationText(occasion, context, did.blindMsg), did.signatures);
    if (!(await prover.run('isProved', { circuit, key, proof, publicInput })))
      throw new CredentialRefusal('bad-proof', 'The proof does not hold for this request and these claims.');
    for (const lineage of lineages) await checkLineage(this.parts.prover, lineage);

    // The proof may have waited its turn, and time and the log have moved on.
    await this.openRequest(serverNonce);
    await this.signerOf(presentation, request);
    if (!(await requests.spend(serverNonce))) throw replayed();
    return { did: did?.id ?? null, claims, verifier: request.verifier, action: request.action };
  }

  private async openRequest(serverNonce: string): Promise<PresentationRequest> {
    const held = await this.parts.requests.find(serverNonce);
    if (!held) throw new CredentialRefusal('unknown-request', 'The presentation answers no request of this verifier.');
    if (held.spent) throw replayed();
    const { expiresAt } = held.request;
    if (expiresAt > nowInSeconds()) return held.request;
    throw new CredentialRefusal('expired-request', `The request expired at ${describeTime(expiresAt)}.`);
  }

  /** The keys come from the verifier's own log. Those that the credential commits to may have been rotated out. */
  private async signerOf({ did, claims }: Presentation, { owner }: PresentationRequest): Promise<AidState | undefined> {
    if (owner === 'pk' && !did) return undefined;
    const aid = claims[0]?.aid ?? '';
    if (owner === 'pk' || did?.id !== didOf(aid) || claims.some((claim) => claim.aid !== aid)) {
      const wanted = owner === 'pk' ? 'a Mina key' : 'the DID of the AID that it is about';
      throw new CredentialRefusal('wrong-owner', `The request asks for a presentation by ${wanted}.`);
    }
    const standing = requireVerified(aid, await this.parts.lineageOf(aid));
    if (claims.every(({ establishmentEvent }) => establishmentEvent === standing.establishmentEvent)) return standing;
    throw new CredentialRefusal(
      'rotated-keys',
      `The credential is not for the current keys of ${aid}, which were established by ${standing.establishmentEvent}.`,
    );
  }
}

function checkPurpose({ madeFor: made }: Presentation, request: PresentationRequest, action = request.action): void {
  const asked = madeFor(request);
  if (made.verifier !== asked.verifier) {
    throw new CredentialRefusal(
      'wrong-verifier',
      `The presentation was made for ${quote(made.verifier)}, not for ${asked.verifier}.`,
    );
  }
  if (made.action !== asked.action || actionDigest(action) !== asked.action)
    throw new CredentialRefusal('wrong-action', 'The presentation was made for another action.');
}

function replayed(): CredentialRefusal {
  return new CredentialRefusal('replayed', 'The request has been answered already: a presentation serves once.');
}
