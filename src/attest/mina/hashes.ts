import { Field, Poseidon, type PrivateKey, PublicKey, Signature, type Bool } from 'o1js';
import { keccakHex } from '../digest.js';
import { CredentialRefusal } from '../refusal.js';

/** Those under `mina-cred` are the specification's. A prefix holds at most 31 ASCII bytes. */
export const TAG = {
  didOwner: 'mina-cred:v0:owner:did',
  keyOwner: 'mina-cred:v0:owner:pk',
  simpleIssuer: 'mina-cred:v0:simple',
  recursiveIssuer: 'mina-cred:v0:recursive',
  issuerSignature: 'mina-cred:v0:issuer-signature',
  ownerSignature: 'mina-cred:v0:owner-signature',
  nonce: 'mina-cred:v0:nonce',
  httpsContext: 'mina-cred:v0:context:https',
  zkAppContext: 'mina-cred:v0:context:zk-app',
  keccak: 'keld:v1:keccak',
  claims: 'keld:v1:claims',
  quorum: 'keld:v1:quorum',
  shareSignature: 'keld:v1:share-signature',
  possessionSignature: 'keld:v1:possession-signature',
  bindingSignature: 'keld:v1:binding-signature',
} as const;

const saltedStates = new Map<string, [Field, Field, Field]>();

/** Of at most 31 bytes. */
export function littleEndianField(content: string | Uint8Array): Field {
  return Field(BigInt(`0x${Buffer.from(content).reverse().toString('hex')}`));
}

/** Equal to `Poseidon.hashWithPrefix`, at half the cost: the state after the prefix is computed once. */
export function hashTagged(tag: string, fields: Field[]): Field {
  const salted = saltedStates.get(tag) ?? Poseidon.update(Poseidon.initialState(), [littleEndianField(tag)]);
  saltedStates.set(tag, salted);
  return Poseidon.update(salted, fields)[0];
}

/** A Keccak digest does not fit a field, so its two halves are hashed. */
export function textField(text: string): Field {
  const digest = keccakHex(text);
  return hashTagged(
    TAG.keccak,
    [digest.slice(0, 32), digest.slice(32)].map((half) => Field(BigInt(`0x${half}`))),
  );
}

export function signTagged(tag: string, key: PrivateKey, message: Field): Signature {
  return Signature.create(key, [littleEndianField(tag), message]);
}

/** The caller must assert the result. */
export function isSigned(tag: string, key: PublicKey, message: Field, signature: Signature): Bool {
  return signature.verify(key, [littleEndianField(tag), message]);
}

/** `isSigned` outside a circuit, for a signature that may not even decode. */
export function isSignedText(tag: string, key: string, message: Field, signature: string): boolean {
  const signer = readPublicKey(key);
  try {
    return isSigned(tag, signer, message, Signature.fromBase58(signature)).toBoolean();
  } catch {
    return false;
  }
}

export function readPublicKey(text: string): PublicKey {
  try {
    const key = PublicKey.fromBase58(text);
    key.toGroup();
    return key;
  } catch {
    throw new CredentialRefusal('malformed', `The Mina key ${text} is not a point on the curve.`);
  }
}
