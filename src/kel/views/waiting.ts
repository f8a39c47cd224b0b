import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Tier } from '../limits.js';
import { type KeyEvent, type Message, priorOf, type Signed } from '../messages.js';
import type { OutcomeCode } from '../outcome.js';
import { firstUnverified, missingReceiptsOrAnchor } from '../rules/status.js';
import { receiptSigners, signedEventOf } from '../rules/witnessing.js';
import { formatTime } from '../time.js';
import type { Escrow } from '../validator/escrow.js';

/** What a message lacks, and who can supply it. */
export interface Awaited {
  /** In words that follow "It waits for". */
  readonly awaited: string;
  /** The keys or AIDs that those words point to. */
  readonly from: readonly string[];
}

export interface Waiting extends Awaited {
  readonly aid: string;
  /** An event's type, such as `ixn`, or else the kind of message. */
  readonly type: string;
  readonly sn: string | null;
  readonly said: string | null;
  readonly arrived: string;
  readonly code: OutcomeCode | null;
  readonly reason: string | null;
}

export interface WaitingMessage extends Waiting {
  readonly id: string;
  readonly tier: Tier;
}

export interface WaitingQuery {
  readonly aid?: string | undefined;
  readonly offset: number;
  readonly limit: number;
}

/** A page of escrow, oldest first. Of one AID, what its controller signed comes first, since anyone can send the rest. */
export function listWaiting(
  ledger: Ledger,
  escrow: Escrow,
  { aid, offset, limit }: WaitingQuery,
  ownAid: string,
): { total: number; messages: WaitingMessage[] } {
  const all = [...escrow.waiting()].filter(({ owner }) => aid === undefined || owner === aid);
  if (aid !== undefined)
    all.sort((first, second) => Number(second.tier === 'signed') - Number(first.tier === 'signed'));
  const messages = all.slice(offset, offset + limit).map(({ id, owner, tier, reason, job }) => {
    const why =
      reason && 'code' in reason ? { code: reason.code, reason: reason.message } : { code: null, reason: null };
    const awaited = awaitedBy(ledger, job.signed, owner, why.code, ownAid);
    return {
      id,
      aid: owner,
      ...kindOf(job.signed.message),
      tier,
      arrived: formatTime(job.arrivedAt),
      ...why,
      ...awaited,
    };
  });
  return { total: all.length, messages };
}

/** The earliest event that a log has accepted and that is not fully verified. It waits in the log, not in escrow. */
export function pendingEventOf(ledger: Ledger, aid: string): Waiting | undefined {
  const log = ledger.log(aid);
  if (!log || log.verified?.said === log.head.said) return undefined;
  const subject = signedEventOf(ledger, firstUnverified(ledger, log));
  const lack = missingReceiptsOrAnchor(ledger, subject);
  if (!lack) return undefined;
  const { event, authority } = subject;
  const signers = receiptSigners(subject);
  const short = authority.event.witnessChange.threshold - signers.length;
  const awaited: Awaited =
    short > 0
      ? {
          awaited: `${short === 1 ? '1 more receipt' : `${short} more receipts`}, from the witnesses that have not signed`,
          from: authority.witnesses.filter((each) => !signers.includes(each)).map(aidOf),
        }
      : { awaited: 'a verified event that approves it, from its delegator', from: [log.delegator ?? ''] };
  const arrived = formatTime(ledger.get(event).firstSeen?.time ?? 0);
  return { aid, ...kindOf(event), arrived, code: lack.code, reason: lack.message, ...awaited };
}

function awaitedBy(
  ledger: Ledger,
  { message, attachments }: Signed,
  owner: string,
  code: OutcomeCode | null,
  ownAid: string,
): Awaited {
  const otherWitnesses = (): string[] => ledger.witnesses(owner).filter((each) => each !== ownAid);
  if (message.kind === 'event' && code === 'awaiting-signatures') {
    const signed = new Set(attachments.controller.map(({ index }) => index));
    const from = signingKeysOf(ledger, message).filter((_, index) => !signed.has(index));
    return from.length > 0
      ? { awaited: 'more signatures, from the keys that have not signed', from }
      : { awaited: 'signatures by more of the keys that were committed to before, from its controller', from: [owner] };
  }
  if (message.kind === 'event' && code === 'awaiting-prior')
    return {
      awaited: `${gapBefore(ledger, message)}, from its controller or a witness`,
      from: otherWitnesses(),
    };
  switch (code) {
    case 'awaiting-event':
      return { awaited: 'the event that it signs, from its controller or a witness', from: otherWitnesses() };
    case 'awaiting-signer':
      return { awaited: 'the log of its signer', from: [...new Set(attachments.groups.map(({ aid }) => aid))] };
    case 'awaiting-anchor':
      return { awaited: 'a verified event that seals it, from its issuer', from: [owner] };
    case 'awaiting-receipts':
      return { awaited: `more signatures, from its ${message.kind === 'event' ? 'witnesses' : 'backers'}`, from: [] };
    case 'awaiting-delegator':
    case 'contested':
      return { awaited: "the witnesses' receipts or the delegator's approval that would settle it", from: [] };
    default:
      return { awaited: 'an earlier message that it depends on, from its sender', from: [] };
  }
}

function signingKeysOf(ledger: Ledger, event: KeyEvent): string[] {
  if (event.type !== 'ixn') return event.keys.map(({ text }) => text);
  const priorRef = priorOf(event);
  const prior = priorRef && ledger.find(priorRef);
  return prior ? ledger.authorityOf(prior).event.keys.map(({ text }) => text) : [];
}

function gapBefore(ledger: Ledger, { aid, sn }: KeyEvent): string {
  const next = (ledger.log(aid)?.head.sn ?? -1) + 1;
  if (next >= sn) return `another version of event ${sn - 1}`;
  return next === sn - 1 ? `event ${next}` : `events ${next} to ${sn - 1}`;
}

function kindOf(message: Message): Pick<Waiting, 'type' | 'sn' | 'said'> {
  return {
    type: 'type' in message ? message.type : message.kind,
    sn: 'sn' in message ? message.sn.toString(16) : null,
    said: 'said' in message ? message.said : null,
  };
}
