import type { BodyKind } from './body/body.js';

export interface Version {
  readonly text: string;
  readonly protocol: string;
  readonly major: number;
  readonly minor: number;
  readonly kind: BodyKind;
  readonly size: number;
}

/** The version string is a body's first value. This leaves room for the indentation of one that must be refused. */
export const VERSION_WINDOW = 48;

/** The bytes of a body up to its version string: a map header and a short first label. */
const LEADS: Record<BodyKind, RegExp> = {
  JSON: /^\{\s*"vs?"\s*:\s*"/,
  CBOR: /^[\xa1-\xbf][^]{0,8}?(?:av|bvs)(?:[\x70-\x77]|x[^])/,
  MGPK: /^[\x81-\x8f\xde\xdf][^]{0,4}?(?:\xa1v|\xa2vs)(?:[\xb0-\xb7]|\xd9[^])/,
};
const VERSION_1 = /^([A-Z]{4})([\da-f])([\da-f])(JSON|CBOR|MGPK)([\da-f]{6})_/;
const VERSION_2 = /^[A-Z]{4}[\w-]{3}(?:[\w-]{3})?(?:JSON|CBOR|MGPK)[\w-]{4}\./;

/** Looks for a version string at the start of a body, given as one character for each byte. */
export function findVersion(start: string, kind: BodyKind): Version | 'version-2' | undefined {
  const lead = LEADS[kind].exec(start)?.[0];
  if (lead === undefined) return undefined;
  const rest = start.slice(lead.length);
  const [text, protocol = '', major = '', minor = '', declared, size = ''] = VERSION_1.exec(rest) ?? [];
  if (text === undefined) return VERSION_2.test(rest) ? 'version-2' : undefined;
  return {
    text,
    protocol,
    major: parseInt(major, 16),
    minor: parseInt(minor, 16),
    kind: declared as BodyKind,
    size: parseInt(size, 16),
  };
}

export function formatVersion(kind: BodyKind, size: number): string {
  return `KERI10${kind}${size.toString(16).padStart(6, '0')}_`;
}
