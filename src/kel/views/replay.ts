import { withAttachments } from '../cesr/attachment-writer.js';
import type { Attachments } from '../cesr/attachments.js';
import type { IndexedSignature } from '../crypto/signatures.js';
import { DRAFT_2020, isDraft, kid2020 } from '../dialects/drafts/index.js';
import { writeMessage } from '../dialects/drafts/write.js';
import type { Ledger } from '../ledger/ledger.js';
import type { EventSignatures, LoggedEvent } from '../ledger/records.js';
import { type EventRef, needsAnchor } from '../messages.js';
import { firstUnverified } from '../rules/status.js';
import { type SignedEvent, signedEventOf, hasReceipts } from '../rules/witnessing.js';
import { formatTime } from '../time.js';
import { witnessCouples, writeReceipt } from './receipts.js';

export function asAttachments({ controller, witness, couples, groups }: EventSignatures): Partial<Attachments> {
  return { controller: byIndex(controller), witness: byIndex(witness), couples: [...couples], groups: [...groups] };
}

function byIndex(signatures: readonly IndexedSignature[]): IndexedSignature[] {
  return signatures.toSorted((first, second) => first.index - second.index);
}

/** An event as it was received, with everything that is now known about it attached. */
export function replayEvent(ledger: Ledger, logged: LoggedEvent): Buffer {
  const { event, signatures, firstSeen } = logged;
  if (event.dialect === kid2020) return replayAs2020(signedEventOf(ledger, event));
  const draft = isDraft(event.dialect);
  const delegator = needsAnchor(event) && !draft ? ledger.delegatorOf(event) : undefined;
  const attachments = {
    ...asAttachments(signatures),
    // Not every reader of the 2021 draft knows indexed witness signatures.
    ...(draft && { witness: [], couples: [...witnessCouples(signedEventOf(ledger, event)), ...signatures.couples] }),
    sourceSeal: delegator === undefined ? undefined : ledger.anchor(delegator, event),
    firstSeen: firstSeen && { number: firstSeen.number, timestamp: formatTime(firstSeen.time) },
  };
  return withAttachments(event.raw, attachments, { codes: event.dialect.codes, wrapped: true, asReceipts: true });
}

/** The 2020 draft allows one group after a message, so each kind of signature follows in a message of its own. */
function replayAs2020(subject: SignedEvent): Buffer {
  const { event, signatures } = subject;
  const { aid, sn, said, dialect } = event;
  const signed = (raw: Buffer, controller: readonly IndexedSignature[]): Buffer =>
    withAttachments(raw, { controller: byIndex(controller) }, { codes: dialect.codes });
  const couples = [...witnessCouples(subject), ...signatures.couples];
  const endorsements = signatures.groups.map((group) => {
    const endorser = { pre: group.aid, dig: group.establishment?.said };
    return signed(
      writeMessage(DRAFT_2020, { type: 'vrc', aid, sn: sn.toString(16), digest: said, endorser }),
      group.signatures,
    );
  });
  const receipts = couples.length > 0 ? [writeReceipt(event, { couples })] : [];
  return Buffer.concat([signed(event.raw, signatures.controller), ...receipts, ...endorsements]);
}

export interface ReplayRange {
  readonly fromFirstSeen?: number;
  readonly firstSeenCount?: number;
  readonly only?: (logged: LoggedEvent) => boolean;
}

/** One log in first-seen order. It reads as it goes, so a log of any length takes constant memory. */
export function* replayLog(ledger: Ledger, aid: string, range: ReplayRange = {}): Generator<Buffer> {
  const end = range.firstSeenCount ?? ledger.log(aid)?.firstSeenCount ?? 0;
  for (let number = range.fromFirstSeen ?? 0; number < end; number++) {
    const logged = ledger.firstSeen(aid, number);
    if (logged && (range.only?.(logged) ?? true)) yield replayEvent(ledger, logged);
  }
}

/** Root first, so that each anchor comes before the event that needs it. */
export function* replayDelegators(ledger: Ledger, aid: string): Generator<Buffer> {
  for (const delegator of ledger.delegators(aid).reverse()) yield* replayLog(ledger, delegator);
}

export function* replayWithDelegators(ledger: Ledger, aid: string): Generator<Buffer> {
  yield* replayDelegators(ledger, aid);
  yield* replayLog(ledger, aid);
}

/**
 * The latest event that a witness should publish: the verified one. If a delegator's log is not held, anchors
 * cannot be checked here, so receipts alone decide and the reader checks the rest.
 */
export function publishedTip(ledger: Ledger, aid: string): EventRef | undefined {
  const log = ledger.log(aid);
  const root = ledger.delegators(aid).at(-1);
  if (!log || root === undefined || ledger.log(root) || log.verified?.said === log.head.said) return log?.verified;
  let tip = log.verified;
  for (let sn = firstUnverified(ledger, log).sn, next; (next = ledger.at('head', aid, sn)); sn++) {
    if (!hasReceipts(signedEventOf(ledger, next.event))) break;
    tip = next.event;
  }
  return tip;
}

/** The first-seen replay, delegators first, less whatever is not fit to publish yet. */
export function* replayPublished(ledger: Ledger, aid: string): Generator<Buffer> {
  for (const each of [...ledger.delegators(aid).reverse(), aid]) {
    const tip = publishedTip(ledger, each);
    const only = ({ event, everVerified }: LoggedEvent): boolean =>
      ledger.isOn('head', event)
        ? !!tip && event.sn <= tip.sn && (everVerified || ledger.isOn('head', tip))
        : everVerified;
    yield* replayLog(ledger, each, { only });
  }
}
