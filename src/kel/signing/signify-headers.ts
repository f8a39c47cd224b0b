import { type InnerList, type Item, parseDictionary, ParseError } from 'structured-headers';
import { decodeSignature } from '../cesr/primitives.js';
import type { Signature } from '../crypto/signatures.js';
import { aidIn } from '../did/did.js';
import { LIMITS } from '../limits.js';
import { quote, Refusal } from '../refusal.js';
import { parseMicroseconds } from '../time.js';

/** A `Request` of the Fetch standard, or an `IncomingMessage` of Node. */
export interface HttpRequest {
  readonly method?: string | undefined;
  /** Whole, or from its path on. The path must be the one that the client used. */
  readonly url?: string | undefined;
  readonly headers: { get(name: string): string | null } | Readonly<Record<string, string | string[] | undefined>>;
}

/** What Signify's headers claim. Times are in milliseconds since 1970. */
export interface SignifyClaim {
  readonly aid: string;
  readonly keyId: string | undefined;
  readonly created: number;
  readonly timestamp: number;
  readonly expires: number;
  readonly signed: Uint8Array;
  readonly signature: Signature;
  readonly signatureText: string;
}

const REQUIRED_FIELDS = ['@method', '@path', 'signify-resource', 'signify-timestamp'];
/** In the order that they are signed in, whatever their order in the header. */
const PARAMETERS = ['created', 'expires', 'nonce', 'keyid', 'context', 'alg'];

export function readSignifyHeaders(request: HttpRequest): SignifyClaim {
  const [items, parameters] = readSignatureInput(header(request, 'signature-input'));
  const fields = items.map(([name]) => (typeof name === 'string' ? name : ''));
  const missing = REQUIRED_FIELDS.find((name) => !fields.includes(name));
  if (missing) throw malformed(`The signature must cover ${missing}.`);
  const values = PARAMETERS.flatMap((name) => {
    const value = parameters.get(name);
    return typeof value === 'string' || typeof value === 'number' ? `;${name}=${value}` : [];
  });
  // Unlike in RFC 9421, one pair of quotes wraps the whole of the last line.
  const lines = [
    ...fields.map((name) => `"${name}": ${valueOf(request, name)}`),
    `"@signature-params: (${fields.join(' ')})${values.join('')}"`,
  ];

  const [created, expires = Infinity, keyId] = ['created', 'expires', 'keyid'].map((name) => parameters.get(name));
  const aid = aidIn(header(request, 'signify-resource'));
  const microseconds = parseMicroseconds(header(request, 'signify-timestamp'));
  const signatureText = /(?:^|[;,])\s*signify="([^"]*)"/.exec(header(request, 'signature'))?.[1] ?? '';
  const signature = decodeSignature(signatureText);
  if (typeof created !== 'number' || typeof expires !== 'number')
    throw malformed('In Signature-Input, "created" and any "expires" must be seconds since 1970.');
  if (aid === undefined) throw malformed('Signify-Resource must be an AID.');
  if (microseconds === undefined) throw malformed('Signify-Timestamp must be an RFC 3339 time.');
  if (!signature) throw malformed('Signature must have an 88-character CESR signature under "signify".');
  return {
    aid,
    keyId: typeof keyId === 'string' ? keyId : undefined,
    created: created * 1000,
    timestamp: microseconds / 1000,
    expires: expires * 1000,
    signed: Buffer.from(lines.join('\n')),
    signature,
    signatureText,
  };
}

function readSignatureInput(text: string): [items: [unknown, unknown][], parameters: Map<string, unknown>] {
  let member: Item | InnerList | undefined;
  try {
    member = parseDictionary(text).get('signify');
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
  }
  if (member && Array.isArray(member[0])) return member as InnerList;
  throw malformed('Signature-Input must have a list of fields under "signify".');
}

function valueOf(request: HttpRequest, field: string): string {
  if (field === '@method') return request.method ?? 'GET';
  // `URL` would resolve dots and doubled slashes, and so check another path than the one that is served.
  if (field === '@path') return (request.url ?? '').replace(/^https?:\/\/[^/?#]*/i, '').replace(/[?#].*/s, '') || '/';
  if (!/^[a-z\d-]+$/i.test(field)) throw malformed(`The signature covers ${quote(field)}, which is not a header.`);
  return header(request, field);
}

function header({ headers }: HttpRequest, name: string): string {
  const found =
    typeof headers.get === 'function'
      ? headers.get(name)
      : (Object.entries(headers).find(([each]) => each.toLowerCase() === name.toLowerCase())?.[1] as string[] | string);
  const value = [found ?? []].flat().join(', ').trim();
  if (value === '') throw new Refusal('unsigned', `The request has no ${name} header.`);
  if (value.length <= LIMITS.signedHeaderLength) return value;
  throw malformed(`The ${name} header has more than ${LIMITS.signedHeaderLength} characters.`);
}

function malformed(message: string): Refusal {
  return new Refusal('malformed-signature', message);
}
