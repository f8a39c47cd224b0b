import { Refusal } from '../refusal.js';
import { isMet } from '../threshold.js';
import { type KeyStateLookup, type Lapse, lapseOf, lookUpLineage } from '../views/lineage.js';
import { signersAmong } from './signers.js';
import { type HttpRequest, readSignifyHeaders, type SignifyClaim } from './signify-headers.js';

export interface RequestOptions {
  /** Gives an AID's state, or undefined if it is unknown. It is asked for delegators too. */
  readonly keyState: KeyStateLookup;
  /** The time now, in milliseconds since 1970. */
  readonly now: number;
  /** How far from `now` a request may be dated, either way. The default is 60. */
  readonly toleranceSeconds?: number;
}

export type RequestCode =
  Lapse['code'] | 'unsigned' | 'malformed-signature' | 'expired' | 'bad-signature' | 'below-threshold';

export type RequestVerdict =
  | {
      readonly valid: true;
      readonly aid: string;
      /** The same in every copy of this request. */
      readonly signature: string;
      /** After this time, in milliseconds since 1970, a copy is refused as expired. */
      readonly validUntil: number;
    }
  | { readonly valid: false; readonly code: RequestCode; readonly message: string };

/**
 * Checks Signify's headers against the current keys of the AID that they name.
 * They sign the method, the path, the AID and the time. They do not sign the host, the query or the body.
 */
export async function verifyRequest(request: HttpRequest, options: RequestOptions): Promise<RequestVerdict> {
  const { keyState, now, toleranceSeconds = 60 } = options;
  if (!Number.isFinite(now) || !Number.isFinite(toleranceSeconds))
    throw new TypeError('"now" must be a number such as Date.now() gives, and "toleranceSeconds" a finite number.');
  const refuse = (code: RequestCode, message: string): RequestVerdict => ({ valid: false, code, message });

  let claim: SignifyClaim;
  try {
    claim = readSignifyHeaders(request);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return refuse(error.code === 'unsigned' ? error.code : 'malformed-signature', error.message);
  }
  const { aid, created, timestamp, keyId } = claim;
  const tolerance = toleranceSeconds * 1000;
  // `created` is rounded down to a second.
  const validUntil = Math.min(created + 999 + tolerance, timestamp + tolerance, claim.expires);
  if (now > validUntil || now < Math.max(created, timestamp) - tolerance)
    return refuse('expired', `The request has expired, or is dated more than ${toleranceSeconds} s from now.`);

  const lineage = await lookUpLineage(keyState, aid);
  const [standing, lapse] = [lineage[0], lapseOf(aid, lineage)];
  if (lapse || !standing) return refuse(lapse?.code ?? 'unknown-aid', lapse?.message ?? '');
  // Some clients give their AID as the key's id. They sign with the first key.
  const index = Math.max(
    0,
    standing.keys.findIndex(({ text }) => text === keyId),
  );
  const signers = signersAmong(standing.keys, claim.signed, [{ ...claim.signature, index }]);
  if (signers.size === 0) return refuse('bad-signature', `No current key of ${aid} signed this method, path and time.`);
  if (!isMet(standing.threshold, signers))
    return refuse('below-threshold', `One key signed the request, which does not meet the threshold of ${aid}.`);
  return { valid: true, aid, signature: claim.signatureText, validUntil };
}
