import { type Ledger, required } from '../ledger/ledger.js';
import { type EventRef, isRotation } from '../messages.js';
import { type Status, statusOf } from '../rules/status.js';
import { signedEventOf, receiptSigners } from '../rules/witnessing.js';
import { displayThreshold, type ThresholdExpression } from '../threshold.js';
import { formatTime } from '../time.js';

/** An AID's state at one event, under the labels that KERI clients read. Numbers are hex text. */
export interface KeyState {
  /** The AID. */
  readonly i: string;
  /** The event's sequence number, its prior event's SAID, and its own. */
  readonly s: string;
  readonly p: string;
  readonly d: string;
  /** Its first-seen number and time, here. */
  readonly f: string;
  readonly dt: string;
  /** Its type. */
  readonly et: string;
  /** The signing threshold and keys. */
  readonly kt: ThresholdExpression;
  readonly k: readonly string[];
  /** The next threshold and key digests. */
  readonly nt: ThresholdExpression | null;
  readonly n: readonly string[];
  /** The witness threshold and witnesses. */
  readonly bt: string;
  readonly b: readonly string[];
  /** Traits. */
  readonly c: readonly string[];
  /** The latest establishment event, with the witnesses that it cut and added. */
  readonly ee: {
    readonly s: string;
    readonly d: string;
    readonly br: readonly string[];
    readonly ba: readonly string[];
  };
  /** The delegator, or empty. */
  readonly di: string;
  readonly dialect: string;
}

export interface LogState {
  readonly status: Status;
  /** At the latest fully verified event. */
  readonly verified: KeyState | null;
  /** At the latest accepted event. */
  readonly head: KeyState;
  /** The witnesses that have signed the head. */
  readonly receipts: readonly string[];
}

export function keyStateAt(ledger: Ledger, ref: EventRef): KeyState {
  const logged = ledger.get(ref);
  const { event } = logged;
  const { event: establishment, witnesses, traits } = ledger.authorityOf(logged);
  const { next, witnessChange } = establishment;
  const firstSeen = required(logged.firstSeen, 'a first-seen number');
  return {
    i: event.aid,
    s: event.sn.toString(16),
    p: event.prior ?? '',
    d: event.said,
    f: firstSeen.number.toString(16),
    dt: formatTime(firstSeen.time),
    et: event.type,
    kt: displayThreshold(establishment.threshold),
    k: establishment.keys.map(({ text }) => text),
    nt: next.threshold ? displayThreshold(next.threshold) : null,
    n: next.digests,
    bt: witnessChange.threshold.toString(16),
    b: witnesses.map(({ text }) => text),
    c: traits,
    ee: {
      s: establishment.sn.toString(16),
      d: establishment.said,
      br: witnessChange.cuts,
      ba: isRotation(establishment) ? witnessChange.adds.map(({ text }) => text) : [],
    },
    di: ledger.delegatorOf(event) ?? '',
    dialect: event.dialect.name,
  };
}

export function logStateOf(ledger: Ledger, aid: string): LogState | undefined {
  const log = ledger.log(aid);
  if (!log) return undefined;
  const head = keyStateAt(ledger, log.head);
  return {
    status: statusOf(ledger, log),
    verified: log.verified?.said === head.d ? head : log.verified ? keyStateAt(ledger, log.verified) : null,
    head,
    receipts: receiptSigners(signedEventOf(ledger, log.head)).map(({ text }) => text),
  };
}
