import { Field, verify } from 'o1js';
import type { StoredCredential } from '../formats/credential.js';
import { describeTrust, isQuorum, quorumText, type Trust } from '../formats/issuers.js';
import { CredentialRefusal } from '../refusal.js';
import { circuitOfKey } from '../snark-keys/circuit-keys.js';
import { type Circuit, PINS } from '../snark-keys/pins.js';
import { describeTime } from '../time.js';
import { issuerId, recursiveIssuerId } from './claims.js';
import { didField, didOwnerId, fieldsOf, hashCredential, metaField } from './credential.js';
import { isSignedText, TAG } from './hashes.js';

export interface ProofCheck {
  readonly circuit: Circuit;
  readonly key: string;
  readonly proof: string;
  /** Computed by the verifier, never taken from the prover. */
  readonly publicInput: readonly string[];
  readonly publicOutput?: readonly string[];
}

export async function isProved({ circuit, key, proof, publicInput, publicOutput = [] }: ProofCheck): Promise<boolean> {
  const maxProofsVerified = circuit.endsWith('recursive') || circuit === 'lineage' ? 1 : 0;
  try {
    return await verify(
      { proof, publicInput: [...publicInput], publicOutput: [...publicOutput], maxProofsVerified },
      key,
    );
  } catch {
    // o1js throws on text that is not a proof at all.
    return false;
  }
}

/** The credential's issuer, if it is one of those trusted. */
export function trustedIssuerOf(
  { issuance, metadata }: StoredCredential,
  { issuers, threshold }: Trust,
): Trust | undefined {
  if (issuance.type === 'simple')
    return threshold === undefined && issuers.includes(issuance.issuerPK)
      ? { issuers: [issuance.issuerPK] }
      : undefined;
  const quorum = { issuers, threshold };
  if (!isQuorum(quorum) || (metadata.keldQuorum ?? quorumText(quorum)) !== quorumText(quorum)) return undefined;
  return recursiveIssuerId(Field(issuance.credIdent)).equals(issuerId(quorum)).toBoolean() ? quorum : undefined;
}

export function untrusted(trust: Trust): CredentialRefusal {
  return new CredentialRefusal('untrusted-issuer', `The credential was not issued by ${describeTrust(trust)}.`);
}

/** With `validateProof`, the validation that comes before an import. It does not ask who the issuer is. */
export function validate({ issuance, credential, metadata }: StoredCredential, now: number): void {
  if (issuance.type === 'simple') {
    const hash = hashCredential(fieldsOf(credential));
    if (!isSignedText(TAG.issuerSignature, issuance.issuerPK, hash, issuance.issuerSignature)) throw edited();
  } else if (
    issuance.credVK.hash !== PINS.quorum.hash ||
    circuitOfKey(Buffer.from(issuance.credVK.data, 'base64')) !== 'quorum'
  ) {
    throw new CredentialRefusal('wrong-circuit', "The credential's verification key is not that of keld's quorum.");
  }
  if (metaField(metadata).toString() !== credential.meta)
    throw new CredentialRefusal('edited-metadata', "The credential's metadata is not what its issuer wrote.");
  if (credential.app.expiresAt <= now) {
    throw new CredentialRefusal(
      'expired-credential',
      `The credential expired at ${describeTime(credential.app.expiresAt)}.`,
    );
  }
}

/** The slow part, for a recursive credential whose key `validate` has passed. */
export async function validateProof({ issuance, credential }: StoredCredential): Promise<void> {
  if (issuance.type === 'simple') return;
  const { credVK, credIdent, credProof } = issuance;
  const publicInput = [hashCredential(fieldsOf(credential)).toString(), credIdent];
  if (!(await isProved({ circuit: 'quorum', key: credVK.data, proof: credProof, publicInput }))) throw edited();
}

export async function checkCredential(task: {
  stored: StoredCredential;
  trust: Trust;
  now: number;
}): Promise<{ issuer: Trust; owner: 'did' | 'pk' }> {
  const { stored, trust, now } = task;
  const issuer = trustedIssuerOf(stored, trust);
  if (!issuer) throw untrusted(trust);
  validate(stored, now);
  await validateProof(stored);
  const { owner, app } = stored.credential;
  return { issuer, owner: didOwnerId(didField(app.aid)).toString() === owner ? 'did' : 'pk' };
}

function edited(): CredentialRefusal {
  return new CredentialRefusal('edited-credential', 'The credential is not as its issuer made it.');
}
