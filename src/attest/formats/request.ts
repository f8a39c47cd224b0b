import { z } from 'zod';
import { ATTEST_LIMITS, LIMITS } from '../../kel/limits.js';
import { actionSchema, httpAction, identityOf } from './action.js';
import { isQuorum, trustFields, withTrust } from './issuers.js';
import {
  DEFAULT_O1JS,
  field,
  identifier,
  listOf,
  minaKey,
  o1jsVersion,
  parse,
  randomField,
  refusedAs,
  version,
  wholeNumber,
} from './values.js';

const DEFAULT_SECONDS = 600;

/** `true` asks for the value, whatever it is. Text asks for that value. Absent, it stays hidden. */
const disclosure = z.union([z.literal(true), identifier], 'must be true or an AID').optional();
const owner = z.enum(['did', 'pk']);
const verifier = z.string().max(LIMITS.urlLength);
const demands = {
  ...trustFields,
  aid: disclosure,
  rootDelegator: disclosure,
  minReceipts: wholeNumber.default(0),
  /** Asks for a proof of the keys' lineage, and so for the AID and its establishment event. */
  lineage: z.literal(true).optional(),
};

export function perCredential<Item extends z.ZodType>(item: Item): ReturnType<typeof listOf<Item>> {
  return listOf(item, 1, ATTEST_LIMITS.credentialsPerProof);
}

const termsSchema = z.strictObject({
  verifier,
  action: actionSchema.optional(),
  o1js: o1jsVersion.default(DEFAULT_O1JS),
  owner: owner.default('did'),
  validSeconds: z.int().min(1).max(ATTEST_LIMITS.requestSeconds).default(DEFAULT_SECONDS),
  statements: perCredential(withTrust(z.strictObject({ ...demands, maxAgeSeconds: wholeNumber.optional() }))),
});

export const requestSchema = z
  .strictObject({
    version: version('v0'),
    o1js: o1jsVersion.optional(),
    verifier,
    action: actionSchema,
    owner,
    serverNonce: field,
    expiresAt: wholeNumber,
    statements: perCredential(withTrust(z.strictObject({ ...demands, confirmedSince: wholeNumber.default(0) }))),
  })
  .refine(({ statements }) => !statements.slice(1).some(isQuorum), 'only the first statement may have a threshold')
  .refine(
    ({ o1js = DEFAULT_O1JS, statements }) => o1js === DEFAULT_O1JS || !statements.some(isQuorum),
    refusedAs('wrong-o1js', `a quorum's credential holds a proof of o1js ${DEFAULT_O1JS}, which no other can use`),
  )
  .refine(
    (request) => (request.action.type === 'zk-app') === minaKey.safeParse(request.verifier).success,
    'a zk-app action needs a Mina address as verifier, and any other an https:// URL',
  )
  .refine(
    (request) => request.action.type !== 'zk-app' || request.owner === 'pk',
    'a zkApp cannot check KERI signatures, so the owner must be "pk"',
  );

/** What a verifier wants to be shown. Each statement is met by one credential. */
export type RequestTerms = z.input<typeof termsSchema>;
export type PresentationRequest = z.output<typeof requestSchema>;
export type Statement = PresentationRequest['statements'][number];

/** Fixes the times and draws the nonce. With no action given, the action is a GET of the verifier's URL. */
export function createRequest(input: unknown, now: number): PresentationRequest {
  const { validSeconds, statements, o1js, ...terms } = parse(termsSchema, input, 'request');
  identityOf(terms.verifier);
  const { pathname = '/', search = '' } = URL.parse(terms.verifier) ?? {};
  const request = {
    version: 'v0',
    // A holder with keld 0.1.0 would refuse the field.
    ...(o1js !== DEFAULT_O1JS && { o1js }),
    ...terms,
    action: terms.action ?? httpAction('GET', pathname + search),
    serverNonce: randomField(),
    expiresAt: now + validSeconds,
    statements: statements.map(({ maxAgeSeconds, ...statement }) => ({
      ...statement,
      // A state that was never confirmed has zero for its time, and must meet no maximum age.
      confirmedSince: maxAgeSeconds === undefined ? 0 : Math.max(1, now - maxAgeSeconds),
    })),
  };
  return parse(requestSchema, request, 'request');
}
