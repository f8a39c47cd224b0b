import { StreamFault } from './cesr/input.js';
import type { Parsed } from './cesr/parser.js';
import { claimedPlace, readFrame } from './dialects/index.js';
import type { Message, Signed } from './messages.js';
import { type ExplainedOutcome, isProblem, type Outcome, rejected, type Verdict } from './outcome.js';
import { Refusal } from './refusal.js';

export type Counts = Record<Verdict, number>;

/** A message that is pending, rejected or duplicitous. `aid` and `sn` are empty if it names none. */
export interface Problem extends ExplainedOutcome {
  readonly file: string;
  readonly offset: number;
  readonly aid: string;
  readonly sn: string;
}

export interface Report {
  readonly counts: Counts;
  readonly problems: Problem[];
}

/** A message's place in its stream and its log. */
export interface StreamPlace {
  readonly offset: number;
  readonly aid?: string;
  readonly sn?: number;
}

/** A piece of a stream, read as far as its bytes alone allow. */
export type Item = StreamPlace & ({ readonly signed: Signed } | { readonly refusal: Refusal });

export function interpret(parsed: Parsed): Item {
  const { offset, body } = parsed;
  try {
    if ('fault' in parsed) throw parsed.fault;
    const signed = readFrame(parsed);
    const { aid, sn } = placeOf(signed.message);
    return { offset, aid, sn, signed };
  } catch (refusal) {
    if (!(refusal instanceof Refusal)) throw refusal;
    return {
      offset: refusal instanceof StreamFault ? refusal.offset : offset,
      ...(body && claimedPlace(body)),
      refusal,
    };
  }
}

function placeOf(message: Message): Omit<StreamPlace, 'offset'> {
  switch (message.kind) {
    case 'event':
    case 'receipt':
      return { aid: message.aid, sn: message.sn };
    case 'registry':
      return { aid: message.subject, sn: message.sn };
    case 'reply':
      return { aid: message.claim?.aid };
    case 'exchange':
      return { aid: message.sender };
    default:
      return {};
  }
}

/** A verdict that may still change. */
export interface VerdictSource {
  readonly outcome: Outcome;
  readonly isFinal?: boolean;
}

const FIRST_SWEEP = 64;

/** Collects the verdicts on a stream's messages. They are read at the end, when escrow has drained, unless final before. */
export class ReportBuilder {
  private lines: (StreamPlace & { file: string; source: VerdictSource })[] = [];
  private readonly counted = noCounts();
  private sweepAt = FIRST_SWEEP;

  add(item: Item, judge: (signed: Signed) => VerdictSource, file = ''): void {
    const source = 'signed' in item ? judge(item.signed) : { outcome: rejected(item.refusal) };
    if (this.lines.push({ file, offset: item.offset, aid: item.aid, sn: item.sn, source }) >= this.sweepAt)
      this.sweep();
  }

  report(): Report {
    const counts = { ...this.counted };
    const problems: Problem[] = [];
    for (const line of this.lines) {
      const { outcome } = line.source;
      counts[outcome.verdict]++;
      if (isProblem(outcome)) problems.push(problemOf(line, outcome, line.file));
    }
    return { counts, problems };
  }

  private sweep(): void {
    this.lines = this.lines.filter(({ source }) => {
      const verdict = source.isFinal ? source.outcome.verdict : 'pending';
      if (verdict !== 'accepted' && verdict !== 'duplicate') return true;
      this.counted[verdict]++;
      return false;
    });
    this.sweepAt = 2 * this.lines.length + FIRST_SWEEP;
  }
}

export function problemOf({ offset, aid = '', sn }: StreamPlace, outcome: ExplainedOutcome, file = ''): Problem {
  return { file, offset, aid, sn: sn?.toString(16) ?? '', ...outcome };
}

export function noCounts(): Counts {
  return { accepted: 0, duplicate: 0, pending: 0, rejected: 0, duplicitous: 0, skipped: 0 };
}
