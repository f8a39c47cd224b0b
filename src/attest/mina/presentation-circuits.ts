import { Bool, Field, Poseidon, Provable, PublicKey, Signature, Struct, ZkProgram } from 'o1js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { SCHEMA } from '../formats/credential.js';
import { type ClaimFields, ClaimSlots, recursiveIssuerId, simpleIssuerId } from './claims.js';
import { assertAtLeast, CredentialFields, didOwnerId, hashCredential, keyOwnerId } from './credential.js';
import { isSigned, TAG, textField } from './hashes.js';
import type { Program, Shape } from './program.js';
import { QuorumProof } from './quorum-circuit.js';

// There is one circuit for each owner type, so that neither type's inputs can be passed unchecked to the other's.
// The first slot holds a simple or a recursive credential. The others hold simple ones, or nothing.

export interface KeyInput {
  readonly context: Field;
  readonly claims: ClaimFields[];
}
export const KeyInput: Shape<KeyInput> = Struct({ context: Field, claims: ClaimSlots });

export interface DidInput extends KeyInput {
  readonly didOwner: Field;
  readonly didBlindMsg: Field;
}
export const DidInput: Shape<DidInput> = Struct({
  context: Field,
  claims: ClaimSlots,
  didOwner: Field,
  didBlindMsg: Field,
});

export interface KeyOwner {
  readonly key: PublicKey;
  readonly signature: Signature;
}
export const KeyOwner: Shape<KeyOwner> = Struct({ key: PublicKey, signature: Signature });

export interface Signed {
  readonly credential: CredentialFields;
  readonly issuerPK: PublicKey;
  readonly issuerSignature: Signature;
}
export const Signed: Shape<Signed> = Struct({
  credential: CredentialFields,
  issuerPK: PublicKey,
  issuerSignature: Signature,
});

export interface Others {
  readonly slots: Signed[];
}
export const Others: Shape<Others> = Struct({ slots: Provable.Array(Signed, ATTEST_LIMITS.credentialsPerProof - 1) });

/** A credential, and whether its issuer did issue it. */
interface Issued {
  readonly credential: CredentialFields;
  readonly hash: Field;
  readonly issuer: Field;
  readonly isGenuine: Bool;
}

function simple({ credential, issuerPK, issuerSignature }: Signed): Issued {
  const hash = hashCredential(credential);
  const isGenuine = isSigned(TAG.issuerSignature, issuerPK, hash, issuerSignature);
  return { credential, hash, issuer: simpleIssuerId(issuerPK), isGenuine };
}

function recursive(credential: CredentialFields, proof: QuorumProof): Issued {
  proof.verify();
  const hash = hashCredential(credential);
  const { credentialHash, credIdent } = proof.publicInput;
  return { credential, hash, issuer: recursiveIssuerId(credIdent), isGenuine: credentialHash.equals(hash) };
}

export function authMessage(context: Field, credentials: readonly Pick<Issued, 'hash' | 'issuer'>[]): Field {
  return Poseidon.hash([context, ...credentials.flatMap(({ hash, issuer }) => [hash, issuer])]);
}

export function blindMessage(rnd: Field, authMsg: Field): Field {
  return Poseidon.hash([rnd, authMsg]);
}

function assertClaim(claim: ClaimFields, { credential, issuer, isGenuine }: Issued, owner: Field, isUsed: Bool): void {
  const demand = (holds: Bool, message: string): void => isUsed.implies(holds).assertTrue(message);
  const { app } = credential;
  demand(isGenuine, 'the issuer did not issue this credential');
  demand(issuer.equals(claim.issuer), 'the issuer is another');
  demand(credential.owner.equals(owner), 'the owner is another');
  demand(app.schema.equals(textField(SCHEMA)), 'the schema is another');
  for (const name of ['aid', 'rootDelegator', 'establishmentEvent'] as const)
    demand(claim[name].equals(0).or(claim[name].equals(app[name])), `the ${name} is another`);
  // An empty slot is all zeros, and meets these.
  assertAtLeast(app.receipts, claim.minReceipts, 'there are too few receipts');
  assertAtLeast(app.confirmedAt, claim.confirmedSince, 'the state was confirmed too long ago');
  assertAtLeast(app.expiresAt, claim.validUntil, 'the credential expires too soon');
}

/** Holds each credential to its claim, and returns the message that their owner must authorise. */
function assertClaims({ context, claims }: KeyInput, owner: Field, first: Issued, others: Others): Field {
  const credentials = [first, ...others.slots.map(simple)];
  return credentials.reduce((authMsg, issued, slot) => {
    const claim = claims[slot] as ClaimFields;
    const isUsed = slot === 0 ? Bool(true) : claim.issuer.equals(0).not();
    assertClaim(claim, issued, owner, isUsed);
    return Provable.if(isUsed, authMessage(context, credentials.slice(0, slot + 1)), authMsg);
  }, Field(0));
}

function presentAsKey(input: KeyInput, { key, signature }: KeyOwner, first: Issued, others: Others): Promise<void> {
  const authMsg = assertClaims(input, keyOwnerId(key), first, others);
  isSigned(TAG.ownerSignature, key, authMsg, signature).assertTrue('the owner did not sign');
  return Promise.resolve();
}

/** This needs no secret. The AID's keys sign `didBlindMsg` outside the circuit, and the verifier must check that. */
function presentAsDid(input: DidInput, rnd: Field, first: Issued, others: Others): Promise<void> {
  const authMsg = assertClaims(input, didOwnerId(input.didOwner), first, others);
  blindMessage(rnd, authMsg).assertEquals(input.didBlindMsg, 'the blinded message is another');
  return Promise.resolve();
}

export const didSimpleProgram: Program<DidInput, [Field, Signed, Others]> = ZkProgram({
  name: 'keld-v1-did-simple',
  publicInput: DidInput,
  methods: {
    prove: {
      privateInputs: [Field, Signed, Others],
      method: (input: DidInput, rnd: Field, first: Signed, others: Others) =>
        presentAsDid(input, rnd, simple(first), others),
    },
  },
});

export const keySimpleProgram: Program<KeyInput, [KeyOwner, Signed, Others]> = ZkProgram({
  name: 'keld-v1-pk-simple',
  publicInput: KeyInput,
  methods: {
    prove: {
      privateInputs: [KeyOwner, Signed, Others],
      method: (input: KeyInput, owner: KeyOwner, first: Signed, others: Others) =>
        presentAsKey(input, owner, simple(first), others),
    },
  },
});

export const didRecursiveProgram: Program<DidInput, [Field, CredentialFields, QuorumProof, Others]> = ZkProgram({
  name: 'keld-v1-did-recursive',
  publicInput: DidInput,
  methods: {
    prove: {
      privateInputs: [Field, CredentialFields, QuorumProof, Others],
      method: (input: DidInput, rnd: Field, first: CredentialFields, proof: QuorumProof, others: Others) =>
        presentAsDid(input, rnd, recursive(first, proof), others),
    },
  },
});

export const keyRecursiveProgram: Program<KeyInput, [KeyOwner, CredentialFields, QuorumProof, Others]> = ZkProgram({
  name: 'keld-v1-pk-recursive',
  publicInput: KeyInput,
  methods: {
    prove: {
      privateInputs: [KeyOwner, CredentialFields, QuorumProof, Others],
      method: (input: KeyInput, owner: KeyOwner, first: CredentialFields, proof: QuorumProof, others: Others) =>
        presentAsKey(input, owner, recursive(first, proof), others),
    },
  },
});
