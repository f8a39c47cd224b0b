import { z } from 'zod';
import { ATTEST_LIMITS, LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { canonicalJson, keccakHex } from '../digest.js';
import { CredentialRefusal } from '../refusal.js';
import { field, hexDigest, listOf, minaKey } from './values.js';

export const actionSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('http'),
    method: z.string().regex(/^[A-Z]{1,16}$/, 'must be an HTTP method in capitals'),
    target: z
      .string()
      .max(LIMITS.urlLength)
      .regex(/^\/[!-~]*$/, 'must be a path, with any query'),
    bodyDigest: hexDigest,
  }),
  z.strictObject({ type: z.literal('json-rpc'), call: z.string().max(ATTEST_LIMITS.callLength).startsWith('{') }),
  z.strictObject({
    type: z.literal('zk-app'),
    methodId: field,
    args: listOf(field, 0, ATTEST_LIMITS.zkAppArguments),
  }),
]);

/** What a presentation authorises. */
export type Action = z.output<typeof actionSchema>;

/** Headers are no part of it, so the presentation can travel in one. */
export function httpAction(method: string, target: string, body: string | Uint8Array = ''): Action {
  return { type: 'http', method, target, bodyDigest: keccakHex(body) };
}

/** The call's `presentation` member is no part of it, so the presentation can travel there. */
export function jsonRpcAction(call: object): Action {
  return { type: 'json-rpc', call: canonicalJson({ ...call, presentation: undefined }) };
}

/** No text stands for two actions: each type starts with a different kind of character. */
export function actionText(action: Action): string {
  switch (action.type) {
    case 'http':
      return `${action.method} ${action.target} ${action.bodyDigest}`;
    case 'json-rpc':
      return action.call;
    case 'zk-app':
      return [action.methodId, ...action.args].join(' ');
  }
}

export function actionDigest(action: Action): string {
  return keccakHex(actionText(action));
}

/** The host of an https URL, with its port unless that is 443; or a zkApp's address. */
export function identityOf(verifier: string): string {
  if (minaKey.safeParse(verifier).success) return verifier;
  const url = verifier.length <= LIMITS.urlLength ? URL.parse(verifier) : null;
  if (url?.protocol === 'https:' && /^[\w.:[\]-]+$/.test(url.host)) return url.host;
  throw new CredentialRefusal(
    'malformed',
    `The verifier ${quote(verifier)} is neither an https:// URL nor the address of a zkApp.`,
  );
}
