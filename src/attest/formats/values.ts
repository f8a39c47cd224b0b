import { randomBytes } from 'node:crypto';
import { sha256 } from '@noble/hashes/sha2.js';
import { createBase58check } from '@scure/base';
import { z } from 'zod';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { CredentialRefusal, type CredentialRefusalCode } from '../refusal.js';

const FIELD_ORDER = 0x40000000000000000000000000000000224698fc094cf91b992d30ed00000001n;
const base58check = createBase58check(sha256);

/** The options of a refinement whose failure has a code of its own. */
export function refusedAs(refusal: CredentialRefusalCode, message: string): z.core.$ZodCustomParams {
  return { error: message, params: { refusal }, abort: true };
}

/** o1js would reduce a larger number without a word, which gives one value many spellings. */
export const field = z
  .string()
  .refine((text) => /^(?:0|[1-9]\d*)$/.test(text), refusedAs('malformed', 'must be a number in decimal'))
  .refine((text) => text.length <= 77 && BigInt(text) < FIELD_ORDER, refusedAs('out-of-range', 'is beyond the field'));

export const wholeNumber = z
  .number()
  .refine(
    (value) => Number.isInteger(value) && value >= 0 && value < 2 ** ATTEST_LIMITS.numberBits,
    refusedAs('out-of-range', `must be a whole number below 2^${ATTEST_LIMITS.numberBits}`),
  );

/** An AID or a SAID in any dialect. It is only ever compared and hashed as text. */
export const identifier = z.string().regex(/^[\w-]{44,88}$/, 'must be an AID or a SAID');
export const hexDigest = z.string().regex(/^[\da-f]{64}$/, 'must be 64 hex digits');

function base58(prefix: string, length: number, what: string): z.ZodString {
  const hasChecksum = (text: string): boolean => {
    try {
      return base58check.decode(text).length > 0;
    } catch {
      return false;
    }
  };
  return z
    .string()
    .refine((text) => text.length === length && text.startsWith(prefix) && hasChecksum(text), `must be ${what}`);
}

export const minaKey = base58('B62', 55, 'a Mina public key, B62...');
export const minaSecret = base58('EK', 52, 'a Mina private key, EK...');
export const minaSignature = base58('7m', 96, 'a Mina signature');
export const proofText = z.string().max(ATTEST_LIMITS.proofLength).pipe(z.base64());

/** Counts the items before it reads any. */
export function listOf<Item extends z.ZodType>(
  item: Item,
  least: number,
  most: number,
): z.ZodType<z.output<Item>[], z.input<Item>[]> {
  const fits = (value: unknown): boolean => Array.isArray(value) && value.length >= least && value.length <= most;
  return z.custom<z.input<Item>[]>(fits, `must be a list of ${least} to ${most}`).pipe(z.array(item));
}

export function version<const Version extends string>(known: Version): z.ZodType<Version, string> {
  return z
    .string()
    .refine((text) => text === known, refusedAs('unsupported-version', `is not "${known}", which this keld reads`))
    .pipe(z.literal(known));
}

/** Proofs of one o1js version do not verify under another, even where the keys are equal. */
export const O1JS_VERSIONS = ['2.15.0', '3.1.0'] as const;
export type O1jsVersion = (typeof O1JS_VERSIONS)[number];
/** The one that comes with keld. A request or a presentation that names none is for this one. */
export const DEFAULT_O1JS: O1jsVersion = '2.15.0';

export const o1jsVersion: z.ZodType<O1jsVersion, string> = z
  .string()
  .refine(
    (text) => O1JS_VERSIONS.some((each) => each === text),
    refusedAs('wrong-o1js', `is not a version of o1js that this keld knows: ${O1JS_VERSIONS.join(' or ')}`),
  )
  .pipe(z.enum(O1JS_VERSIONS));

/** Uniform over the field, to within 2^-256. */
export function randomField(): string {
  return (BigInt(`0x${randomBytes(64).toString('hex')}`) % FIELD_ORDER).toString();
}

export function parseJson<Schema extends z.ZodType>(schema: Schema, text: string, what: string): z.output<Schema> {
  let input: unknown;
  try {
    input = JSON.parse(text);
  } catch {
    throw new CredentialRefusal('malformed', `The ${what} is not JSON.`);
  }
  return parse(schema, input, what);
}

/** Checks someone else's JSON, and names the first thing wrong with it. */
export function parse<Schema extends z.ZodType>(schema: Schema, input: unknown, what: string): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const { refusal = 'malformed' } = (issue?.code === 'custom' && issue.params) || {};
  const place = issue?.path.length ? ` at ${quote(issue.path.join('.'))}` : '';
  const problem = quote(issue?.message ?? '', 160).slice(1, -1);
  throw new CredentialRefusal(
    refusal as CredentialRefusalCode,
    `The ${what} is not valid${place}: ${problem.replaceAll('\\"', '"')}.`,
  );
}

/** Says so by name, since a proof of another version would only fail to verify. */
export function requireO1js(
  what: string,
  { o1js = DEFAULT_O1JS }: { o1js?: O1jsVersion | undefined },
  wanted = DEFAULT_O1JS,
): void {
  if (o1js !== wanted) throw new CredentialRefusal('wrong-o1js', `The ${what} is for o1js ${o1js}, not for ${wanted}.`);
}
