import { StreamParser } from '../../kel/cesr/parser.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Signed } from '../../kel/messages.js';
import { ACCEPTED, type Outcome, rejected } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { interpret, type Report, Tally } from '../../kel/report.js';
import type { Origin } from '../../kel/validator/escrow.js';
import type { MailRouter } from '../mail/mail-router.js';
import type { Transaction, Pipeline } from '../core/pipeline.js';
import type { AnswerSink, Queries } from '../mail/queries.js';
import type { SigningGuard } from '../witness/signing-guard.js';
import type { LookAhead } from './signatures/look-ahead.js';
import { type Slice, StreamQueue } from './stream-queue.js';

const SLICE_BYTES = 32 * 1024;

export interface Channel {
  readonly origin: Origin;
  /** Whether the sender reads its receipt from its mailbox, or takes it from the caller. */
  readonly receiptBy: 'mailbox' | 'response';
  readonly forReceipt?: boolean;
  readonly answers?: AnswerSink;
}

/** What a message means to this node, whichever port it came by. */
export class Intake {
  private readonly operatorQueue = new StreamQueue();

  constructor(
    private readonly pipeline: Pipeline,
    private readonly mailRouter: MailRouter,
    private readonly queries: Queries,
    private readonly lookAhead: LookAhead,
    private readonly signing: SigningGuard | undefined,
  ) {}

  take(
    transaction: Transaction,
    signed: Signed,
    { origin, receiptBy, forReceipt, answers }: Channel,
  ): { readonly outcome: Outcome } {
    const { message, attachments, table } = signed;
    try {
      if (message.kind === 'query' && origin === 'public') {
        const question = this.queries.check({ message, attachments });
        if (question.type === 'mailbox') throw new Refusal('bad-request', 'A mailbox query must be sent on its own.');
        this.queries.ask(transaction.ledger, { message, attachments, table }, question, answers);
        return { outcome: ACCEPTED };
      }
      if (message.kind === 'event' && origin === 'public') this.signing?.check();
      const { verdict, receipted } = transaction.submit(signed, { origin, forReceipt });
      const own = message.kind === 'event' ? message : undefined;
      // An event that was waiting has no sender left to answer. A repeat means that its sender missed the receipt.
      const toMail = receipted.filter(({ said }) => said !== own?.said);
      if (own && receiptBy === 'mailbox' && verdict.outcome.verdict !== 'rejected') toMail.unshift(own);
      for (const event of toMail) {
        const receipt = transaction.receiptFor(event, event === own ? table : undefined);
        if (receipt) this.mailRouter.sendReceipt(event.aid, receipt);
      }
      return verdict;
    } catch (error) {
      if (error instanceof Refusal) return { outcome: rejected(error) };
      throw error;
    }
  }

  /** Takes a whole stream, and reports once it is stored. `bodies` counts the messages that could be read at all. */
  async takeStream(stream: Buffer, channel: Channel): Promise<Report & { bodies: number }> {
    const parser = new StreamParser();
    const tally = new Tally();
    let [bodies, faults] = [0, 0];
    const maxFaults = channel.origin === 'public' ? NODE_LIMITS.faultsPerStream : Infinity;
    const { pipeline, lookAhead } = this;
    const take = (transaction: Transaction, signed: Signed): ReturnType<Intake['take']> =>
      this.take(transaction, signed, channel);
    const slices = function* (): Generator<Slice> {
      for (let start = 0; start < stream.length && faults < maxFaults; start += SLICE_BYTES) {
        const pieces = parser.push(stream.subarray(start, start + SLICE_BYTES));
        if (start + SLICE_BYTES >= stream.length) pieces.push(...parser.end());
        bodies += pieces.filter(({ body }) => body).length;
        faults += pieces.filter((piece) => 'fault' in piece).length;
        const items = pieces.map(interpret);
        yield {
          ready: lookAhead.prove(items.flatMap((item) => ('signed' in item ? item.signed : []))),
          decide: () =>
            pipeline.runSlice((transaction) =>
              items.forEach((item) => tally.add(item, (signed) => take(transaction, signed))),
            ),
        };
      }
    };
    // A stranger's stream must not make anyone else's wait its turn.
    await (channel.origin === 'operator' ? this.operatorQueue : new StreamQueue()).run(slices());
    return pipeline.run(() => ({ ...tally.report(), bodies }));
  }
}
