import type { Refusal, RefusalCode } from './refusal.js';

export type Verdict = 'accepted' | 'duplicate' | 'pending' | 'rejected' | 'duplicitous' | 'skipped';

/** What a pending message waits for. These names are stable. */
export type WaitCode =
  | 'awaiting-prior'
  | 'awaiting-signatures'
  | 'awaiting-receipts'
  | 'awaiting-delegator'
  | 'awaiting-event'
  | 'awaiting-signer'
  | 'awaiting-registry'
  | 'awaiting-anchor'
  | 'contested';

export type OutcomeCode = RefusalCode | WaitCode | 'duplicity' | 'not-judged' | 'stale-reply';

export interface ExplainedOutcome {
  readonly verdict: 'pending' | 'rejected' | 'duplicitous' | 'skipped';
  readonly code: OutcomeCode;
  readonly message: string;
  /** The SAID of the event that already has this position. */
  readonly held?: string;
}

export type Outcome = { readonly verdict: 'accepted' } | { readonly verdict: 'duplicate' } | ExplainedOutcome;

export const ACCEPTED: Outcome = { verdict: 'accepted' };
export const DUPLICATE: Outcome = { verdict: 'duplicate' };

export function pending(code: WaitCode, message: string): ExplainedOutcome {
  return { verdict: 'pending', code, message };
}

export function rejected({ code, message }: Pick<Refusal, 'code' | 'message'>): ExplainedOutcome {
  return { verdict: 'rejected', code, message };
}

export function skipped(code: OutcomeCode, message: string): ExplainedOutcome {
  return { verdict: 'skipped', code, message };
}

export function isProblem(outcome: Outcome): outcome is ExplainedOutcome {
  return outcome.verdict === 'pending' || outcome.verdict === 'rejected' || outcome.verdict === 'duplicitous';
}
