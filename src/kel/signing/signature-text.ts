import { isBase64 } from '../cesr/base64.js';
import { decodeIndexedSignature, indexedSignatureLength } from '../cesr/indexed-signatures.js';
import { decodeSignature } from '../cesr/primitives.js';
import type { Signature } from '../crypto/signatures.js';
import { LIMITS } from '../limits.js';
import { quote, Refusal } from '../refusal.js';

/** One that has no index may be by any key. */
export type OfferedSignature = Signature & { readonly index?: number };

/** The signatures in what `kli sign` prints, each after a number and a full stop. A shell may have joined its lines. */
export function signatureLines(output: string): string[] {
  return output.split(/\s+/).filter((word) => !/^(?:\d+\.)?$/.test(word));
}

/** Each text is a signature, or any number of the lines that `kli sign` prints. */
export function readSignatures(texts: readonly string[]): OfferedSignature[] {
  const tooMany = (): Refusal => new Refusal('too-large', `At most ${LIMITS.keys} signatures can be checked at once.`);
  if (texts.reduce((sum, { length }) => sum + length, 0) > LIMITS.attachmentBytes) throw tooMany();
  const lines = texts.flatMap(signatureLines);
  if (lines.length > LIMITS.keys) throw tooMany();
  if (lines.length === 0) throw new Refusal('unsigned', 'No signature was given.');
  return lines.map(readSignature);
}

function readSignature(text: string): OfferedSignature {
  const signature = isBase64(text) && (decodeSignature(text) ?? decodeIndexedSignature(text));
  if (signature) return signature;
  const length = /^0[BCI]/.test(text) ? 88 : indexedSignatureLength(text);
  const problem =
    length === undefined || length === text.length
      ? 'is not a signature in CESR text'
      : `has the wrong length: ${text.length} characters, where a signature with its code has ${length}`;
  throw new Refusal('malformed-signature', `${quote(text, 24)} ${problem}.`);
}
