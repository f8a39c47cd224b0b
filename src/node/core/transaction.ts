import type { Entry } from '../../kel/ledger/entries.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { EventRef, Signed } from '../../kel/messages.js';
import type { Outcome } from '../../kel/outcome.js';
import type { Refusal } from '../../kel/refusal.js';
import type { PendingVerdict } from '../../kel/validator/pending-verdict.js';
import type { Source } from './source.js';

/** The node's state, for the length of one synchronous piece of work. */
export interface Transaction {
  readonly ledger: Ledger;
  /** `firstSeenAt` is the first-seen time to record, if it is not now. */
  submit(signed: Signed, source: Source, firstSeenAt?: number): PendingVerdict;
  /** Records a verdict that was reached before the validator, so that it is logged and counted with the rest. */
  refuse(signed: Signed, source: Source, refusal: Refusal): PendingVerdict;
  /** Decides a logged event again, for when this node's willingness to receipt it has changed. */
  reconsider(event: EventRef): void;
  /** Judges again each event that admission refused, and would now take. */
  retryAdmitted(): void;
  /** The only way to tell anyone of a change: the effect runs once all of this work is on disk. */
  afterCommit(effect: () => void): void;
}

/** One journal entry, and what caused it. */
export interface Change {
  readonly entry: Entry;
  readonly source: Source;
  /** Whether the entry holds this node's receipt. */
  readonly receipted: boolean;
}

/** What became of one message. */
export interface Judgement {
  readonly signed: Signed;
  readonly source: Source;
  readonly outcome: Outcome;
  /** Whether an earlier sender is still waiting for this same event's receipt. */
  readonly wasAwaited: boolean;
}
