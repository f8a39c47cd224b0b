import { type Field, PrivateKey } from 'o1js';
import { type Binding, bindingText } from '../formats/binding.js';
import { type Content, metadataOf, type StoredCredential } from '../formats/credential.js';
import type { Quorum } from '../formats/issuers.js';
import { PINS } from '../snark-keys/pins.js';
import type { Compiler } from './compiler.js';
import { bodyOf, fieldsOf, hashCredential } from './credential.js';
import { isSignedText, littleEndianField, signTagged, TAG, textField } from './hashes.js';
import { quorumIdent, quorumProgram, quorumWitness } from './quorum-circuit.js';

export interface KeyPair {
  readonly secret: string;
  readonly publicKey: string;
}

export interface Signing extends Content {
  readonly issuer: KeyPair;
}

/** `hash` is what was signed, for the issuer's journal. */
export interface Issued<Result> {
  readonly result: Result;
  readonly hash: string;
}

export interface Shares extends Content {
  readonly quorum: Quorum;
  /** By issuer. */
  readonly signatures: Readonly<Record<string, string>>;
}

function pairOf(key: PrivateKey): KeyPair {
  return { secret: key.toBase58(), publicKey: key.toPublicKey().toBase58() };
}

/** `entropy` is hex, and long enough that reducing it leaves no bias. */
export function keyFromEntropy(entropy: string): KeyPair {
  return pairOf(PrivateKey.fromBigInt(BigInt(`0x${entropy}`)));
}

export function keyFromSecret(secret: string): KeyPair {
  return pairOf(PrivateKey.fromBase58(secret));
}

function contentHash(content: Content): Field {
  return hashCredential(fieldsOf(bodyOf(content)));
}

export function issueSimple({ issuer, ...content }: Signing): Issued<StoredCredential> {
  const credential = bodyOf(content);
  const hash = hashCredential(fieldsOf(credential));
  const issuerSignature = signTagged(TAG.issuerSignature, PrivateKey.fromBase58(issuer.secret), hash).toBase58();
  const issuance = { type: 'simple', issuerPK: issuer.publicKey, issuerSignature } as const;
  return {
    result: { version: 'v0', issuance, metadata: metadataOf(content), credential },
    hash: hash.toString(),
  };
}

/** One issuer's part of a recursive credential. Its tag keeps it from serving as a simple one. */
export function signShare({ issuer, ...content }: Signing): Issued<string> {
  const hash = contentHash(content);
  const signature = signTagged(TAG.shareSignature, PrivateKey.fromBase58(issuer.secret), hash);
  return { result: signature.toBase58(), hash: hash.toString() };
}

export function isShare({ key, signature, ...content }: Content & { key: string; signature: string }): boolean {
  return isSignedText(TAG.shareSignature, key, contentHash(content), signature);
}

export async function issueRecursive(shares: Shares, compiler: Compiler): Promise<Issued<StoredCredential>> {
  const credential = bodyOf(shares);
  const credentialHash = hashCredential(fieldsOf(credential));
  const witness = quorumWitness(shares.quorum, shares.signatures);
  const credIdent = quorumIdent(witness);
  const { data } = await compiler.compile('quorum');
  compiler.onProgress('Proving that the quorum signed');
  const { proof } = await quorumProgram.prove({ credentialHash, credIdent }, witness);
  const issuance = {
    type: 'recursive',
    credVK: { data, hash: PINS.quorum.hash },
    credIdent: credIdent.toString(),
    credProof: proof.toJSON().proof,
  } as const;
  return {
    result: { version: 'v0', issuance, metadata: metadataOf(shares), credential },
    hash: credentialHash.toString(),
  };
}

/** The issuer key's word that it belongs to the node with this AID. */
export function signPossession({ secret, aid }: { secret: string; aid: string }): string {
  return signTagged(TAG.possessionSignature, PrivateKey.fromBase58(secret), textField(aid)).toBase58();
}

export function isPossessed({ issuer, aid, possession }: Record<'issuer' | 'aid' | 'possession', string>): boolean {
  return isSignedText(TAG.possessionSignature, issuer, textField(aid), possession);
}

/** What a wallet is to pass to `signFields`, to countersign a binding. */
export function bindingFields(binding: Binding): string[] {
  return [littleEndianField(TAG.bindingSignature), textField(bindingText(binding))].map(String);
}

export function countersign({ binding, secret }: { binding: Binding; secret: string }): string {
  return signTagged(TAG.bindingSignature, PrivateKey.fromBase58(secret), textField(bindingText(binding))).toBase58();
}

export function isCountersigned(binding: Binding): boolean {
  const message = textField(bindingText(binding));
  return isSignedText(TAG.bindingSignature, binding.owner, message, binding.ownerSignature ?? '');
}
