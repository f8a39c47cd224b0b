import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Log, LoggedEvent } from '../ledger/records.js';
import { isRotation, type KeyEvent, priorOf } from '../messages.js';
import { approvalOf } from '../rules/delegation.js';
import { verdictOf } from '../rules/status.js';
import { signedEventOf, receiptSigners } from '../rules/witnessing.js';
import { formatTime } from '../time.js';
import { ANCHORS_SHOWN, anchorsOf } from './anchors.js';

export interface TimelineEvent {
  readonly sn: string;
  readonly said: string;
  readonly prior: string | null;
  readonly type: KeyEvent['type'];
  /** When it first became the head here. One that is kept only as proof never did. */
  readonly time: string | null;
  /** Whether it leads to the head, as opposed to lying on a branch. */
  readonly onTrunk: boolean;
  readonly standing: 'verified' | 'pending' | 'superseded' | 'conflicting';
  readonly waitsFor: string | null;
  /** A rotation that superseded another event at its position. */
  readonly recovers: boolean;
  /** The keys that an establishment event puts in force. */
  readonly keys: readonly string[];
  readonly witnessThreshold: number;
  readonly witnesses: readonly { readonly aid: string; readonly signed: boolean }[];
  /** The delegator's event that approves this one. */
  readonly approval: { readonly aid: string; readonly sn: string } | null;
  /** The delegated events that this one approves. */
  readonly approves: readonly { readonly aid: string; readonly sn: string }[];
  readonly anchors: readonly string[];
  readonly anchorCount: number;
}

export interface Timeline {
  /** Latest first, and at each position the trunk's event first. */
  readonly events: TimelineEvent[];
  /** The `from` of the next page, or null at the inception. */
  readonly earlier: string | null;
  /** The positions at which the log has forked. */
  readonly forks: string[];
}

/** A page ends early with the position that takes its events past this size. */
const PAGE_BYTES = 1 << 20;

/** Every version of the events at up to `limit` positions, from one backwards. */
export function timelineOf(ledger: Ledger, log: Log, from: number, limit: number): Timeline {
  const events: TimelineEvent[] = [];
  let sn = Math.min(from, log.length - 1);
  for (let [positions, bytes] = [0, 0]; sn >= 0 && positions < limit && bytes < PAGE_BYTES; positions++, sn--) {
    const versions = ledger.versions(log.aid, sn);
    const described = versions.map((logged) => describe(ledger, log, logged));
    events.push(...described.sort((first, second) => Number(second.onTrunk) - Number(first.onTrunk)));
    for (const { event } of versions) bytes += event.raw.length;
  }
  const forks = [...new Set(log.forks.map((fork) => fork.sn.toString(16)))];
  return { events, earlier: sn < 0 ? null : sn.toString(16), forks };
}

function describe(ledger: Ledger, log: Log, logged: LoggedEvent): TimelineEvent {
  const { event, firstSeen } = logged;
  const subject = signedEventOf(ledger, event);
  const signers = new Set(receiptSigners(subject));
  const prior = priorOf(event);
  const outcome = verdictOf(ledger, event);
  const approval = approvalOf(ledger, event);
  const cameEarlier = (other: LoggedEvent): boolean =>
    firstSeen !== undefined && (other.firstSeen?.number ?? Infinity) < firstSeen.number;
  return {
    sn: event.sn.toString(16),
    said: event.said,
    prior: (prior && ledger.find(prior)?.event.said) ?? null,
    type: event.type,
    time: firstSeen ? formatTime(firstSeen.time) : null,
    onTrunk: ledger.isOn('head', event),
    standing: standingName(ledger, log, logged),
    waitsFor: outcome.verdict === 'pending' ? outcome.message : null,
    recovers: isRotation(event) && ledger.versions(event.aid, event.sn).some(cameEarlier),
    keys: event.type === 'ixn' ? [] : event.keys.map(({ text }) => text),
    witnessThreshold: subject.authority.event.witnessChange.threshold,
    witnesses: subject.authority.witnesses.map((key) => ({ aid: aidOf(key), signed: signers.has(key) })),
    approval: typeof approval === 'object' ? { aid: log.delegator ?? '', sn: approval.sn.toString(16) } : null,
    approves: event.seals
      .slice(0, ANCHORS_SHOWN)
      .filter(({ aid }) => ledger.log(aid)?.delegator === event.aid)
      .map(({ aid, sn }) => ({ aid, sn: sn.toString(16) })),
    ...anchorsOf(event),
  };
}

function standingName(ledger: Ledger, { forks }: Log, { event, firstSeen }: LoggedEvent): TimelineEvent['standing'] {
  if (ledger.isOn('verified', event)) return 'verified';
  if (ledger.isOn('head', event)) return 'pending';
  if (forks.some(({ rival }) => rival === event.said) || verdictOf(ledger, event).verdict === 'duplicitous')
    return 'conflicting';
  return firstSeen ? 'superseded' : 'pending';
}
