import { type DigestCode, HASHES } from '../crypto/digests.js';
import type { PublicKey, Signature, Suite } from '../crypto/signatures.js';
import { base64ToNumber, isBase64, numberToBase64 } from './base64.js';

/**
 * Where a primitive's spare zero bits go: before its bytes, or, until September 2022, after them.
 * Codes and lengths are the same under both, so the wrong one can give wrong bytes and no error.
 */
export type Padding = 'leading' | 'trailing';

/** Length in characters of each fixed-size primitive. */
const LENGTHS = new Map<string, number>(
  Object.entries({
    4: ['M', 'V', 'W', 'X', '0J', '0K', '1AAK', '1AAL', '1AAM', '1AAO', '1AAP'],
    8: ['R', 'Y', 'b', '0H', '0L', '0M', '1AAF'],
    12: ['N', 'Z', '0N', '0O', '1AAN'],
    16: ['S'],
    20: ['T'],
    24: ['U', '0A'],
    36: ['1AAG'],
    44: ['A', 'B', 'C', 'D', 'E', 'F', 'G', 'H', 'I', 'J', 'O', 'Q', 'a'],
    48: ['1AAA', '1AAB', '1AAI', '1AAJ'],
    76: ['K', 'L'],
    80: ['1AAC', '1AAD'],
    88: ['0B', '0C', '0D', '0E', '0F', '0G', '0I'],
    100: ['1AAH'],
    124: ['P'],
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
/** Shortest first. */
const NUMBER_CODES = ['M', '0H', 'R', 'N', 'S', 'T', '0A', 'U'];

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

/** The bytes after a code, or undefined if the pad bits are not zero. */
export function decodeRaw(text: string, codeLength: number, padding: Padding = 'leading'): Buffer | undefined {
  if (!hasZeroPadBits(text, codeLength, padding)) return undefined;
  if (padding === 'trailing') return Buffer.from(text.slice(codeLength), 'base64url');
  const padBytes = codeLength % 4;
  // The last characters of the code fall in the bytes that are cut off.
  return Buffer.from(text.slice(codeLength - padBytes), 'base64url').subarray(padBytes);
}

export function encodePrimitive(code: string, raw: Uint8Array, padding: Padding = 'leading'): string {
  const padBytes = padding === 'leading' ? code.length % 4 : 0;
  const padded = Buffer.allocUnsafe(padBytes + raw.length).fill(0, 0, padBytes);
  padded.set(raw, padBytes);
  return code + padded.toString('base64url').slice(padBytes);
}

function hasZeroPadBits(text: string, codeLength: number, padding: Padding): boolean {
  const padBits = 2 * (codeLength % 4);
  return padding === 'leading'
    ? base64ToNumber(text.charAt(codeLength)) < 64 >> padBits
    : base64ToNumber(text.slice(-1)) % (1 << padBits) === 0;
}

/** Checks a fixed-size primitive without decoding it. */
function isWellFormed(text: string, code: string, padding: Padding): boolean {
  return LENGTHS.get(code) === text.length && isBase64(text) && hasZeroPadBits(text, code.length, padding);
}

export function decodePrimitive(text: string, padding: Padding = 'leading'): { code: string; raw: Buffer } | undefined {
  const code = codeOf(text);
  const raw = LENGTHS.get(code) === text.length && isBase64(text) ? decodeRaw(text, code.length, padding) : undefined;
  return raw && { code, raw };
}

export function decodeKey(text: string, padding: Padding = 'leading'): PublicKey | undefined {
  const primitive = decodePrimitive(text, padding);
  const kind = primitive && KEY_CODES.get(primitive.code);
  if (!kind) return undefined;
  const { code, raw } = primitive;
  const key = { text, suite: kind.suite, raw, transferable: kind.transferable };
  if (padding === 'leading') return key;
  // P-256 got its codes after the padding changed.
  return kind.suite === 'p256' ? undefined : { ...key, today: encodePrimitive(code, raw) };
}

/** A key's text under a padding, which need not be the one that it came in. */
export function spellKey({ text, raw, today }: PublicKey, padding: Padding): string {
  if (padding === 'leading') return today ?? text;
  return today === undefined ? encodePrimitive(codeOf(text), raw, padding) : text;
}

export function digestCodeOf(text: string, padding: Padding = 'leading'): DigestCode | undefined {
  const code = codeOf(text);
  return Object.hasOwn(HASHES, code) && isWellFormed(text, code, padding) ? (code as DigestCode) : undefined;
}

export function digestOf(bytes: Uint8Array, code: DigestCode = 'E', padding: Padding = 'leading'): string {
  return encodePrimitive(code, HASHES[code](bytes), padding);
}

/** An AID is a public key or a digest. In the drafts it may also be a signature. */
export function isAidUnder(text: string, padding: Padding): boolean {
  const code = codeOf(text);
  const fits = KEY_CODES.has(code) || Object.hasOwn(HASHES, code) || (code === '0B' && padding === 'trailing');
  return fits && isWellFormed(text, code, padding);
}

/** Whether this is an AID in any dialect. */
export function isAid(text: string): boolean {
  return isAidUnder(text, 'leading') || isAidUnder(text, 'trailing');
}

export function decodeSignature(text: string, padding: Padding = 'leading'): Signature | undefined {
  const primitive = decodePrimitive(text, padding);
  const suite = SUITES.find((each) => SIGNATURE_CODES[each] === primitive?.code);
  return primitive && suite && { suite, raw: primitive.raw };
}

export function encodeSignature({ suite, raw }: Signature, padding: Padding = 'leading'): string {
  return encodePrimitive(SIGNATURE_CODES[suite], raw, padding);
}

export function decodeOrdinal(text: string, padding: Padding = 'leading'): number | undefined {
  const primitive = decodePrimitive(text, padding);
  if (!primitive || !NUMBER_CODES.includes(primitive.code)) return undefined;
  const value = primitive.raw.reduce((sum, byte) => sum * 256 + byte, 0);
  return Number.isSafeInteger(value) ? value : undefined;
}

/** The sixteen-byte form, the only one that CESR 1.0 readers take. */
export function encodeOrdinal(value: number, padding: Padding = 'leading'): string {
  return padding === 'leading'
    ? `0A${numberToBase64(value, 22)}`
    : `0A${numberToBase64(Math.floor(value / 4), 21)}${numberToBase64((value % 4) * 16, 1)}`;
}

/** The shortest form, as CESR 2.0 writes numbers. */
export function encodeNumber(value: number): string {
  const [code, digits] = value < 2 ** 16 ? ['M', 3] : value < 2 ** 40 ? ['R', 7] : ['N', 11];
  return code + numberToBase64(value, digits);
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
