import { type DigestCode, HASHES } from '../crypto/digests.js';
import type { PublicKey, Signature, Suite } from '../crypto/signatures.js';
import { base64ToNumber, isBase64, numberToBase64 } from './base64.js';

/** Length in characters of each fixed-size primitive that KERI messages use. */
const LENGTHS = new Map<string, number>(
  Object.entries({
    4: ['M'],
    8: ['0H', 'R'],
    12: ['N'],
    24: ['0A'],
    36: ['1AAG'],
    44: ['A', 'B', 'D', 'E', 'F', 'G', 'H', 'I'],
    48: ['1AAA', '1AAB', '1AAI', '1AAJ'],
    80: ['1AAC', '1AAD'],
    88: ['0B', '0C', '0D', '0E', '0F', '0G', '0I'],
    156: ['1AAE'],
  }).flatMap(([length, codes]) => codes.map((code): [string, number] => [code, Number(length)])),
);

const KEY_CODES = new Map<string, { suite: Suite; transferable: boolean }>([
  ['B', { suite: 'ed25519', transferable: false }],
  ['D', { suite: 'ed25519', transferable: true }],
  ['1AAA', { suite: 'secp256k1', transferable: false }],
  ['1AAB', { suite: 'secp256k1', transferable: true }],
  ['1AAI', { suite: 'p256', transferable: false }],
  ['1AAJ', { suite: 'p256', transferable: true }],
  ['1AAC', { suite: 'ed448', transferable: false }],
  ['1AAD', { suite: 'ed448', transferable: true }],
]);

const SIGNATURE_CODES: Record<Suite, string> = { ed25519: '0B', secp256k1: '0C', p256: '0I', ed448: '1AAE' };
const SUITES = Object.keys(SIGNATURE_CODES) as Suite[];
const NUMBER_CODES = new Set(['M', '0H', 'R', 'N', '0A']);

export function codeOf(text: string): string {
  const selector = text.charAt(0);
  return text.slice(0, selector === '0' ? 2 : selector === '1' ? 4 : 1);
}

/** The length of the primitive that starts with these characters: four, or eight for a large variable one. */
export function primitiveLength(start: string): number | undefined {
  if (/^[456]/.test(start)) return 4 + 4 * base64ToNumber(start.slice(2, 4));
  if (/^[789]/.test(start)) return 8 + 4 * base64ToNumber(start.slice(4, 8));
  return LENGTHS.get(codeOf(start));
}

/** The bytes after a code, or undefined if the pad bits between the two are not zero. */
export function decodeRaw(text: string, codeLength: number): Buffer | undefined {
  const padding = codeLength % 4;
  const bytes = Buffer.from('A'.repeat(padding) + text.slice(codeLength), 'base64url');
  for (let at = 0; at < padding; at++) if (bytes[at] !== 0) return undefined;
  return bytes.subarray(padding);
}

export function encodePrimitive(code: string, raw: Uint8Array): string {
  const padding = code.length % 4;
  const padded = Buffer.allocUnsafe(padding + raw.length).fill(0, 0, padding);
  padded.set(raw, padding);
  return code + padded.toString('base64url').slice(padding);
}

/** Checks a fixed-size primitive without decoding it: the pad bits lead the first character after the code. */
function isWellFormed(text: string, code: string): boolean {
  const firstDigit = base64ToNumber(text.charAt(code.length));
  return LENGTHS.get(code) === text.length && isBase64(text) && firstDigit < 64 >> (2 * (code.length % 4));
}

export function decodePrimitive(text: string): { code: string; raw: Buffer } | undefined {
  const code = codeOf(text);
  const raw = isWellFormed(text, code) ? decodeRaw(text, code.length) : undefined;
  return raw && { code, raw };
}

export function decodeKey(text: string): PublicKey | undefined {
  const primitive = decodePrimitive(text);
  const kind = primitive && KEY_CODES.get(primitive.code);
  return kind && { text, suite: kind.suite, raw: primitive.raw, transferable: kind.transferable };
}

export function digestCodeOf(text: string): DigestCode | undefined {
  const code = codeOf(text);
  return Object.hasOwn(HASHES, code) && isWellFormed(text, code) ? (code as DigestCode) : undefined;
}

export function digestOf(bytes: Uint8Array, code: DigestCode = 'E'): string {
  return encodePrimitive(code, HASHES[code](bytes));
}

/** An AID is a public key or a digest. */
export function isAid(text: string): boolean {
  const code = codeOf(text);
  return (KEY_CODES.has(code) || Object.hasOwn(HASHES, code)) && isWellFormed(text, code);
}

export function decodeSignature(text: string): Signature | undefined {
  const primitive = decodePrimitive(text);
  const suite = SUITES.find((each) => SIGNATURE_CODES[each] === primitive?.code);
  return primitive && suite && { suite, raw: primitive.raw };
}

export function encodeSignature({ suite, raw }: Signature): string {
  return encodePrimitive(SIGNATURE_CODES[suite], raw);
}

export function decodeOrdinal(text: string): number | undefined {
  const primitive = decodePrimitive(text);
  if (!primitive || !NUMBER_CODES.has(primitive.code)) return undefined;
  const value = primitive.raw.reduce((sum, byte) => sum * 256 + byte, 0);
  return Number.isSafeInteger(value) ? value : undefined;
}

export function encodeOrdinal(value: number): string {
  return `0A${numberToBase64(value, 22)}`;
}

export function decodeTimestamp(text: string): string | undefined {
  if (codeOf(text) !== '1AAG') return undefined;
  return text.slice(4).replaceAll('c', ':').replaceAll('d', '.').replaceAll('p', '+');
}

export function encodeTimestamp(timestamp: string): string {
  return `1AAG${timestamp.replaceAll(':', 'c').replaceAll('.', 'd').replaceAll('+', 'p')}`;
}

/** A path into a message, such as `-e-evt`, is a variable-size string padded in front with `A`. */
export function decodePath(text: string): string[] | undefined {
  const path = /^(?:[456]A..|[789]AAA....)A{0,3}-(.*)$/.exec(text)?.[1];
  return path === '' ? [] : path?.split('-');
}

export function encodePath(path: readonly string[]): string {
  const text = `-${path.join('-')}`;
  const padding = (4 - (text.length % 4)) % 4;
  const code = ['4A', '4A', '5A', '6A'][padding] ?? '';
  return code + numberToBase64((text.length + padding) / 4, 2) + 'A'.repeat(padding) + text;
}
