import { base64ToNumber, numberToBase64 } from './base64.js';
import type { BodyKind, MapKind } from './body/body.js';

export interface Version {
  /** As the body's first field holds it. */
  readonly text: string;
  readonly protocol: string;
  readonly major: number;
  readonly minor: number;
  readonly kind: BodyKind;
  readonly size: number;
}

/** The version string is a body's first value. This leaves room for the indentation of a pretty-printed one. */
export const VERSION_WINDOW = 56;

/** The bytes of a body up to its version string: a map header and a short first label. */
const LEADS: Record<MapKind, RegExp> = {
  JSON: /^\{\s*"vs?"\s*:\s*"/,
  CBOR: /^[\xa1-\xbf][^]{0,8}?(?:av|bvs)(?:[\x70-\x77]|x[^])/,
  MGPK: /^[\x81-\x8f\xde\xdf][^]{0,4}?(?:\xa1v|\xa2vs)(?:[\xb0-\xb7]|\xd9[^])/,
};
const VERSION_1 = /^([A-Z]{4})([\da-f])([\da-f])(JSON|CBOR|MGPK)([\da-f]{6})_/;
/** Early 2.0 messages lack the three digits that name the version of the code table. */
const VERSION_2 = /^([A-Z]{4})([C-Z])([\w-]{2})(?:[\w-]{3})?(JSON|CBOR|MGPK)([\w-]{4})\./;
const NATIVE = /^(?:-[FG]..|--[FG].....)(?:0J_v)?(?:0O([A-Z]{4}[\w-]{6})|Y([A-Z]{4}[\w-]{3}))/;

/** Looks for a version string at the start of a body, given as one character for each byte. */
export function findVersion(start: string, kind: MapKind): Version | undefined {
  const lead = LEADS[kind].exec(start)?.[0];
  if (lead === undefined) return undefined;
  const rest = start.slice(lead.length);
  const first = VERSION_1.exec(rest);
  const [text, protocol = '', major = '', minor = '', declared, size = ''] = first ?? VERSION_2.exec(rest) ?? [];
  if (text === undefined) return undefined;
  const number = first ? (digits: string): number => parseInt(digits, 16) : base64ToNumber;
  return { text, protocol, major: number(major), minor: number(minor), kind: declared as BodyKind, size: number(size) };
}

/** A native body has no version string: its count code gives its size, and its first primitive the rest. */
export function findNativeVersion(start: string): Version | undefined {
  const [, long, text = long] = NATIVE.exec(start) ?? [];
  if (text === undefined) return undefined;
  const [codeLength, length] = start.startsWith('--') ? [3, 8] : [2, 4];
  return {
    text,
    protocol: text.slice(0, 4),
    major: base64ToNumber(text.charAt(4)),
    minor: base64ToNumber(text.slice(5, 7)),
    kind: 'CESR',
    size: length + 4 * base64ToNumber(start.slice(codeLength, length)),
  };
}

export function formatVersion(kind: MapKind, size: number, major: 1 | 2 = 1): string {
  return major === 1
    ? `KERI10${kind}${size.toString(16).padStart(6, '0')}_`
    : `KERICAACAA${kind}${numberToBase64(size, 4)}.`;
}
