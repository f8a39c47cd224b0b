import { z } from 'zod';
import { isBase64 } from '../kel/cesr/base64.js';
import { decodeIndexedSignature } from '../kel/cesr/indexed-signatures.js';
import { decodeKey, decodeSignature, encodePrimitive, encodeSignature } from '../kel/cesr/primitives.js';
import { ed25519Signer, type IndexedSignature, type PublicKey } from '../kel/crypto/signatures.js';
import { ATTEST_LIMITS } from '../kel/limits.js';
import { quote } from '../kel/refusal.js';
import { signatureLines } from '../kel/signing/signature-text.js';
import { signersAmong } from '../kel/signing/signers.js';
import { isMet } from '../kel/threshold.js';
import type { SigningKeys } from '../kel/views/lineage.js';
import { listOf } from './formats/values.js';
import { CredentialRefusal } from './refusal.js';

const KEY_LENGTH = 44;

/** Each is an indexed signature, or an Ed25519 key followed by its signature. */
export const signaturesSchema = listOf(
  z.string().regex(/^[\w-]{88,160}$/, 'must be a signature in CESR text'),
  0,
  ATTEST_LIMITS.signatures,
);

/** A seed does not know its place among the AID's keys, so the signature comes with its key. */
export function signWithSeed(seed: Uint8Array, text: string): string {
  const signer = ed25519Signer(seed);
  return encodePrimitive('D', signer.publicKey) + encodeSignature(signer.sign(Buffer.from(text)));
}

/** Reads what `kli sign` prints: one numbered signature on each line. */
export function readKliSignatures(output: string): string[] {
  const lines = signatureLines(output);
  if (lines.length === 0 || lines.length > ATTEST_LIMITS.signatures)
    throw new CredentialRefusal('malformed', `Expected from 1 to ${ATTEST_LIMITS.signatures} signatures.`);
  return lines.map((line) => {
    if (isBase64(line) && decodeIndexedSignature(line)) return line;
    throw new CredentialRefusal('malformed', `The line ${quote(line, 24)} is not a signature from "kli sign".`);
  });
}

/** Refuses unless the signatures meet the threshold. Each key counts once. */
export function checkSignedBy({ keys, threshold }: SigningKeys, text: string, signatures: readonly string[]): void {
  const indexed = signatures.flatMap((each) => decodeIndexedSignature(each) ?? placed(each, keys) ?? []);
  const signers = signersAmong(keys, Buffer.from(text), indexed);
  if (isMet(threshold, signers)) return;
  throw new CredentialRefusal(
    'not-controller',
    `${signers.size} of the AID's ${keys.length} current keys signed, which does not meet its threshold.`,
  );
}

/** Keys are matched by their bytes, since dialects spell them differently. */
function placed(couple: string, keys: readonly PublicKey[]): IndexedSignature | undefined {
  const [key, signature] = [decodeKey(couple.slice(0, KEY_LENGTH)), decodeSignature(couple.slice(KEY_LENGTH))];
  const index = key ? keys.findIndex(({ raw }) => Buffer.compare(raw, key.raw) === 0) : -1;
  return signature && index >= 0 ? { ...signature, index, priorIndex: undefined } : undefined;
}
