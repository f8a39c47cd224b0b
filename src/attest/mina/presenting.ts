import { Field, PrivateKey, Signature } from 'o1js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { claimFor } from '../claims.js';
import { didOf, type StoredCredential } from '../formats/credential.js';
import { requireLineageOf } from '../formats/lineage.js';
import { type Claim, madeFor, type Occasion, type Presentation, presentationText } from '../formats/presentation.js';
import type { PresentationRequest } from '../formats/request.js';
import { requireO1js } from '../formats/values.js';
import { CredentialRefusal } from '../refusal.js';
import { circuitFor } from '../snark-keys/pins.js';
import { describeTime } from '../time.js';
import { trustedIssuerOf, untrusted, validate, validateProof } from './checking.js';
import { issuerId } from './claims.js';
import type { Compiler } from './compiler.js';
import { publicInputOf } from './context.js';
import { CredentialFields, didField, didOwnerId, fieldsOf, filler, hashCredential, keyOwnerId } from './credential.js';
import { readPublicKey, signTagged, TAG } from './hashes.js';
import { O1JS_VERSION } from './loaded-o1js.js';
import {
  authMessage,
  blindMessage,
  DidInput,
  didRecursiveProgram,
  didSimpleProgram,
  KeyInput,
  type KeyOwner,
  keyRecursiveProgram,
  keySimpleProgram,
  type Others,
  type Signed,
} from './presentation-circuits.js';
import { QuorumProof } from './quorum-circuit.js';

/** All that a presentation is made from. Its two random values must never serve for another. */
export interface Draft {
  readonly request: PresentationRequest;
  /** One for each statement, in order. */
  readonly credentials: readonly StoredCredential[];
  readonly clientNonce: string;
  readonly rnd: string;
  /** The Mina private key, if one owns the credentials. */
  readonly secret?: string;
}

/** The inputs of a presentation circuit, but for the first credential's issuance. */
export type Assignment = { readonly occasion: Occasion; readonly others: Others } & (
  | { readonly type: 'did'; readonly input: DidInput; readonly rnd: Field }
  | { readonly type: 'pk'; readonly input: KeyInput; readonly owner: KeyOwner }
);

/** Judges nothing: whether the claims hold is the circuit's to say. */
export function assign(
  { request, credentials, clientNonce, rnd, secret }: Draft,
  claims: readonly Claim[],
): Assignment {
  const occasion = { request, clientNonce, claims };
  const input = publicInputOf(occasion);
  const authMsg = authMessage(
    input.context,
    credentials.map(({ credential }, slot) => ({
      hash: hashCredential(fieldsOf(credential)),
      issuer: issuerId(claims[slot] as Claim),
    })),
  );
  const slots = Array.from({ length: ATTEST_LIMITS.credentialsPerProof - 1 }, (_, at) => signedOf(credentials[at + 1]));
  const shared = { occasion, others: { slots } };
  if (secret === undefined) {
    const did = { didOwner: didField(claims[0]?.aid ?? ''), didBlindMsg: blindMessage(Field(rnd), authMsg) };
    return { ...shared, type: 'did', input: { ...input, ...did }, rnd: Field(rnd) };
  }
  const key = PrivateKey.fromBase58(secret);
  const owner = { key: key.toPublicKey(), signature: signTagged(TAG.ownerSignature, key, authMsg) };
  return { ...shared, type: 'pk', input, owner };
}

export function signedOf(stored: StoredCredential | undefined): Signed {
  if (stored?.issuance.type !== 'simple') {
    const { key, signature } = filler();
    return { credential: CredentialFields.empty(), issuerPK: key, issuerSignature: signature };
  }
  return {
    credential: fieldsOf(stored.credential),
    issuerPK: readPublicKey(stored.issuance.issuerPK),
    issuerSignature: Signature.fromBase58(stored.issuance.issuerSignature),
  };
}

/** Finds out quickly, and by name, whatever would stop the proof. */
function checkedAssignment(draft: Draft, now: number): Assignment {
  const { request, credentials, secret } = draft;
  requireO1js('request', request, O1JS_VERSION);
  if (request.expiresAt <= now)
    throw new CredentialRefusal('expired-request', `The request expired at ${describeTime(request.expiresAt)}.`);
  if (credentials.length !== request.statements.length) {
    throw new CredentialRefusal(
      'unmet-request',
      `The request asks for ${request.statements.length} credentials, not ${credentials.length}.`,
    );
  }
  const [ownerId, ownerName] =
    secret === undefined
      ? [didOwnerId(didField(credentials[0]?.credential.app.aid ?? '')), "the first credential's AID"]
      : [keyOwnerId(PrivateKey.fromBase58(secret).toPublicKey()), 'this Mina key'];
  const claims: Claim[] = [];
  for (const [slot, statement] of request.statements.entries()) {
    const stored = credentials[slot] as StoredCredential;
    const issuer = trustedIssuerOf(stored, statement);
    if (!issuer) throw untrusted(statement);
    validate(stored, now);
    if (stored.credential.owner !== ownerId.toString())
      throw new CredentialRefusal('wrong-owner', `Credential ${slot + 1} is not owned by ${ownerName}.`);
    if (statement.lineage) requireLineageOf(stored.credential.app, stored.lineage);
    claims.push(claimFor(request, statement, issuer, stored.credential.app));
  }
  return assign(draft, claims);
}

/** The text that the AID's keys are to sign. The holder computes it, so it never signs what someone else chose. */
export function textToSign({ draft, now }: { draft: Draft; now: number }): string {
  const assignment = checkedAssignment(draft, now);
  if (assignment.type !== 'did') throw new CredentialRefusal('wrong-owner', 'A Mina key signs inside the proof.');
  const { occasion, input } = assignment;
  return presentationText(occasion, input.context.toString(), input.didBlindMsg.toString());
}

export async function present(
  { draft, signatures, now }: { draft: Draft; signatures: string[]; now: number },
  compiler: Compiler,
): Promise<Presentation> {
  const { request, credentials, clientNonce } = draft;
  const assignment = checkedAssignment(draft, now);
  const { claims } = assignment.occasion;
  await compiler.compile(circuitFor(request));
  compiler.onProgress('Proving the presentation');
  const first = credentials[0] as StoredCredential;
  // The circuit checks this too, but could not say what was wrong. After compiling, it is quick.
  await validateProof(first);
  const proof = await prove(assignment, first);
  const did =
    assignment.type === 'did'
      ? { id: didOf(first.credential.app.aid), blindMsg: assignment.input.didBlindMsg.toString(), signatures }
      : undefined;
  const { serverNonce, o1js } = request;
  const lineages = credentials.flatMap(({ lineage }, slot) =>
    lineage && request.statements[slot]?.lineage ? lineage : [],
  );
  return {
    ...{ version: 'v0', o1js, serverNonce, clientNonce, madeFor: madeFor(request), claims: [...claims], did, proof },
    lineages: lineages.length > 0 ? lineages : undefined,
  };
}

/** Gives the bare proof, since o1js's JSON holds the context. The circuit must have been compiled. */
export async function prove(assignment: Assignment, first: StoredCredential): Promise<string> {
  const { others } = assignment;
  const { issuance } = first;
  if (issuance.type === 'simple') {
    const { proof } = await (assignment.type === 'did'
      ? didSimpleProgram.prove(assignment.input, assignment.rnd, signedOf(first), others)
      : keySimpleProgram.prove(assignment.input, assignment.owner, signedOf(first), others));
    return proof.toJSON().proof;
  }
  const fields = fieldsOf(first.credential);
  const issued = (await QuorumProof.fromJSON({
    proof: issuance.credProof,
    publicInput: [hashCredential(fields).toString(), issuance.credIdent],
    publicOutput: [],
    maxProofsVerified: 0,
  })) as QuorumProof;
  const { proof } = await (assignment.type === 'did'
    ? didRecursiveProgram.prove(assignment.input, assignment.rnd, fields, issued, others)
    : keyRecursiveProgram.prove(assignment.input, assignment.owner, fields, issued, others));
  return proof.toJSON().proof;
}

/** The verifier's side: the public input that a proof must have. `did` is given for a DID owner only. */
export function expectedInput(task: { occasion: Occasion; did?: { aid: string; blindMsg: string } }): {
  context: string;
  publicInput: string[];
} {
  const input = publicInputOf(task.occasion);
  const fields = task.did
    ? DidInput.toFields({ ...input, didOwner: didField(task.did.aid), didBlindMsg: Field(task.did.blindMsg) })
    : KeyInput.toFields(input);
  return { context: input.context.toString(), publicInput: fields.map(String) };
}
