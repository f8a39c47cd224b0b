import { z } from 'zod';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { listOf, minaKey, refusedAs } from './values.js';

/** Whose word counts. With a threshold: so many of these, in a recursive credential. Without: any one, in a simple one. */
export interface Trust {
  readonly issuers: string[];
  readonly threshold?: number;
}

export interface Quorum extends Trust {
  readonly threshold: number;
}

export const trustFields = {
  issuers: listOf(minaKey, 1, ATTEST_LIMITS.trustedIssuers).refine(
    (keys) => new Set(keys).size === keys.length,
    refusedAs('repeated-issuer', 'names one issuer twice'),
  ),
  threshold: z.int().min(1).optional(),
};

export function withTrust<Schema extends z.ZodType<Trust>>(schema: Schema): Schema {
  const { issuersPerQuorum } = ATTEST_LIMITS;
  return schema
    .refine(
      ({ issuers, threshold = 1 }) => threshold <= issuers.length,
      refusedAs('too-few-issuers', 'names fewer issuers than its threshold'),
    )
    .refine(
      ({ issuers, threshold }) => threshold === undefined || issuers.length <= issuersPerQuorum,
      refusedAs('out-of-range', `a threshold can be over at most ${issuersPerQuorum} issuers`),
    );
}

export const trustSchema = withTrust(z.strictObject(trustFields));

export function isQuorum(trust: Trust): trust is Quorum {
  return trust.threshold !== undefined;
}

/** Whether an issuer, which is one key or one quorum, is among those trusted. */
export function isTrusted(issuer: Trust, trust: Trust): boolean {
  return (
    issuer.threshold === trust.threshold &&
    issuer.issuers.length === (isQuorum(trust) ? trust.issuers.length : 1) &&
    issuer.issuers.every((key) => trust.issuers.includes(key))
  );
}

export function describeTrust({ issuers, threshold }: Trust): string {
  return threshold === undefined ? issuers.join(' or ') : `${threshold} of ${issuers.join(', ')}`;
}

/** The same in whatever order its issuers are named. */
export function quorumText({ issuers, threshold }: Quorum): string {
  return `${threshold} of ${issuers.toSorted().join(' ')}`;
}
