import type { IndexedSignature, Suite } from '../crypto/signatures.js';
import { base64ToNumber, numberToBase64 } from './base64.js';
import { decodeRaw, encodePrimitive, type Padding } from './primitives.js';

interface Form {
  readonly code: string;
  readonly suite: Suite;
  readonly currentOnly: boolean;
  readonly indexDigits: number;
  /** With none, one index serves for both lists. */
  readonly priorDigits: number;
  readonly length: number;
}

function pair(both: string, current: string, suite: Suite, digits: [number, number], length: number): Form[] {
  const [indexDigits, priorDigits] = digits;
  return [both, current].map((code) => ({
    code,
    suite,
    currentOnly: code === current,
    indexDigits,
    priorDigits,
    length,
  }));
}

/** Shortest first, which is the order that encoding tries. */
const FORMS = [
  pair('A', 'B', 'ed25519', [1, 0], 88),
  pair('C', 'D', 'secp256k1', [1, 0], 88),
  pair('E', 'F', 'p256', [1, 0], 88),
  pair('0A', '0B', 'ed448', [1, 1], 156),
  pair('2A', '2B', 'ed25519', [2, 2], 92),
  pair('2C', '2D', 'secp256k1', [2, 2], 92),
  pair('2E', '2F', 'p256', [2, 2], 92),
  pair('3A', '3B', 'ed448', [3, 3], 160),
].flat();

/** Under the old padding no signature has a second index, and `B` is secp256k1. The large codes are today's. */
const OLD_FORMS = FORMS.filter(({ code }) => ['A', 'C', '0A', '2A', '2C'].includes(code)).map((form) =>
  form.code === 'C' ? { ...form, code: 'B' } : form,
);

function formOf(text: string, padding: Padding = 'leading'): Form | undefined {
  for (const form of padding === 'leading' ? FORMS : OLD_FORMS) if (text.startsWith(form.code)) return form;
  return undefined;
}

export function indexedSignatureLength(start: string): number | undefined {
  return formOf(start)?.length;
}

export function decodeIndexedSignature(text: string, padding: Padding = 'leading'): IndexedSignature | undefined {
  const form = formOf(text, padding);
  if (form?.length !== text.length) return undefined;
  const indexEnd = form.code.length + form.indexDigits;
  const codeEnd = indexEnd + form.priorDigits;
  const index = base64ToNumber(text.slice(form.code.length, indexEnd));
  const second = base64ToNumber(text.slice(indexEnd, codeEnd));
  const raw = decodeRaw(text, codeEnd, padding);
  if (!raw || (form.currentOnly && second !== 0)) return undefined;
  const priorIndex = form.currentOnly ? undefined : form.priorDigits === 0 || padding === 'trailing' ? index : second;
  return { suite: form.suite, raw, index, priorIndex };
}

export function encodeIndexedSignature(signature: IndexedSignature, padding: Padding = 'leading'): string {
  const { suite, raw, index } = signature;
  const priorIndex = padding === 'leading' ? signature.priorIndex : index;
  const form = (padding === 'leading' ? FORMS : OLD_FORMS).find(
    (each) =>
      each.suite === suite &&
      each.currentOnly === (priorIndex === undefined) &&
      index < 64 ** each.indexDigits &&
      (priorIndex === undefined ||
        (each.priorDigits === 0 ? priorIndex === index : priorIndex < 64 ** each.priorDigits)),
  );
  if (!form) throw new RangeError(`No signature code holds index ${index}.`);
  const digits = numberToBase64(index, form.indexDigits) + numberToBase64(priorIndex ?? 0, form.priorDigits);
  return encodePrimitive(form.code + digits, raw, padding);
}
