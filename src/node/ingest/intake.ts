import { NODE_LIMITS } from '../../kel/limits.js';
import type { KeyEvent, Signed } from '../../kel/messages.js';
import { ACCEPTED, type Outcome, rejected } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { type Report, ReportBuilder } from '../../kel/report.js';
import type { Pipeline } from '../core/pipeline.js';
import { isClient, originOf, type Source } from '../core/source.js';
import type { Transaction } from '../core/transaction.js';
import type { Queries } from '../mail/queries.js';
import type { SecondFactor } from '../witness/second-factor.js';
import type { SigningGuard } from '../witness/signing-guard.js';
import type { LookAhead } from './signatures/look-ahead.js';
import { SignatureBatcher } from './signatures/signature-batcher.js';
import { type Slice, StreamQueue } from './stream-queue.js';
import { StreamReader } from './stream-reader.js';

const MESSAGES_PER_SLICE = 50;

/** The one way in for every message: from a port, a peer, a poll or a file. */
export class Intake {
  private readonly operatorQueue = new StreamQueue();
  private readonly batcher: SignatureBatcher;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly queries: Queries,
    private readonly lookAhead: LookAhead,
    private readonly signing: SigningGuard | undefined,
    private readonly secondFactor: SecondFactor,
  ) {
    this.batcher = new SignatureBatcher(lookAhead);
  }

  /** Resolves when a client's lone event should be taken: in its order of arrival, and after any wait for a held log. */
  async turnOf(signed: Signed<KeyEvent>): Promise<void> {
    const released = this.signing?.released(signed.message);
    if (released) await released;
    return this.batcher.join(signed);
  }

  take(transaction: Transaction, signed: Signed, source: Source, firstSeenAt?: number): { readonly outcome: Outcome } {
    const { message, attachments, table } = signed;
    try {
      if (message.kind === 'query' && isClient(source)) {
        const question = this.queries.check({ message, attachments });
        if (question.type === 'mailbox') throw new Refusal('bad-request', 'A mailbox query must be sent on its own.');
        this.queries.ask(transaction.ledger, { message, attachments, table }, question, source.answers);
        return { outcome: ACCEPTED };
      }
      if (message.kind !== 'event' || !isClient(source)) return transaction.submit(signed, source, firstSeenAt);
      this.signing?.checkEvent(message);
      this.secondFactor.offer(message, source.authorization);
      if (source.authorization === undefined) return transaction.submit(signed, source, firstSeenAt);
      const isNew = !transaction.ledger.find(message);
      const verdict = transaction.submit(signed, source, firstSeenAt);
      if (verdict.outcome.verdict !== 'rejected') this.secondFactor.confirmBy(message, isNew);
      return verdict;
    } catch (error) {
      if (error instanceof Refusal) return { outcome: rejected(error) };
      throw error;
    }
  }

  /** Takes messages that are parsed already, a slice at a time. `afterSlice` runs in each slice's transaction. */
  async takeAll(messages: readonly Signed[], source: Source, afterSlice?: () => void): Promise<Outcome[]> {
    const verdicts: { readonly outcome: Outcome }[] = [];
    const takeSlice = (transaction: Transaction): void => {
      for (const signed of messages.slice(verdicts.length, verdicts.length + MESSAGES_PER_SLICE))
        verdicts.push(this.take(transaction, signed, source));
      afterSlice?.();
    };
    while (messages.length - verdicts.length > MESSAGES_PER_SLICE) await this.pipeline.runSlice(takeSlice);
    return this.pipeline.run((transaction) => {
      takeSlice(transaction);
      return verdicts.map(({ outcome }) => outcome);
    });
  }

  /** Takes a whole stream, and reports once it is stored. `bodies` counts the messages that could be read at all. */
  async takeStream(stream: Buffer, source: Source): Promise<Report & { bodies: number }> {
    const reportBuilder = new ReportBuilder();
    const reader = new StreamReader(stream, originOf(source) === 'public' ? NODE_LIMITS.faultsPerStream : Infinity);
    const { pipeline, lookAhead } = this;
    const take = (transaction: Transaction, signed: Signed): ReturnType<Intake['take']> =>
      this.take(transaction, signed, source);
    const slices = function* (): Generator<Slice> {
      for (const items of reader.slices()) {
        yield {
          ready: lookAhead.prove(items.flatMap((item) => ('signed' in item ? item.signed : []))),
          decide: () =>
            pipeline.runSlice((transaction) =>
              items.forEach((item) => reportBuilder.add(item, (signed) => take(transaction, signed))),
            ),
        };
      }
    };
    // A stranger's stream must not make anyone else's wait its turn.
    await (originOf(source) === 'operator' ? this.operatorQueue : new StreamQueue()).run(slices());
    return pipeline.run(() => ({ ...reportBuilder.report(), bodies: reader.bodies }));
  }
}
