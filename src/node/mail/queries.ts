import type { Logger } from 'pino';
import { writeAttachments } from '../../kel/cesr/attachment-writer.js';
import { digestOf } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Query, Question, Signed } from '../../kel/messages.js';
import { quote, Refusal } from '../../kel/refusal.js';
import { currentKeysOf } from '../../kel/rules/authentication.js';
import { inTable } from '../../kel/views/versions.js';
import type { Config } from '../config/config.js';
import type { Blocking } from '../core/blocking.js';
import type { Identity } from '../core/identity.js';
import type { AnswerMailer } from './answer-mailer.js';
import { currentAuthors } from './reader-rights.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Source } from '../core/source.js';
import { answer, type PublicQuestion } from './answers.js';
import { WaitingQueries } from './waiting-queries.js';

type AnswerSink = NonNullable<Source['answers']>;

export interface QueriesParts {
  readonly pipeline: Pipeline;
  readonly identity: Identity;
  readonly answerMailer: AnswerMailer;
  readonly blocking: Blocking;
  readonly config: Config;
  readonly logger: Logger;
}

/** Answers signed queries, now or when the answer comes to exist. */
export class Queries {
  /** Unproved signers wait apart, since anyone can claim a signer's name. */
  private readonly rooms: Record<'proved' | 'unproved', WaitingQueries>;
  private readonly sending = new Set<Promise<void>>();

  constructor(private readonly parts: QueriesParts) {
    this.rooms = {
      proved: new WaitingQueries(parts.pipeline.changes),
      unproved: new WaitingQueries(parts.pipeline.changes),
    };
  }

  get waiting(): number {
    return this.rooms.proved.size + this.rooms.unproved.size;
  }

  /** The checks that need no state. Returns what is asked. */
  check({ message, attachments }: Signed<Query>): Question {
    const { identity, config } = this.parts;
    const { question, addressee } = message;
    if (!question) throw new Refusal('unknown-route', `There is no query route ${quote(message.route)}.`);
    if (message.raw.length + writeAttachments(attachments).length > NODE_LIMITS.queryBytes) {
      throw new Refusal('too-large', `A query may have at most ${NODE_LIMITS.queryBytes} bytes.`);
    }
    const blocked = this.parts.blocking.refusalOf({ message, attachments });
    if (blocked) throw blocked;
    if (question.type === 'mailbox' && config['mailbox-reading'] === 'open') return question;
    if (attachments.groups.length + attachments.couples.length === 0)
      throw new Refusal('unsigned', 'The query is not signed.');
    if (addressee !== identity.aid)
      throw new Refusal('wrong-addressee', `The query must name this node, ${identity.aid}, as its "src".`);
    // Only mail is private, so only there is a replayed query a danger.
    const skew = Math.round(Math.abs(Date.now() - message.microseconds / 1000) / 1000);
    if (question.type === 'mailbox' && skew > config['query-skew-seconds']) {
      throw new Refusal(
        'stale-query',
        `The query is dated ${skew} seconds from this node's time, and the limit is ${config['query-skew-seconds']}.`,
      );
    }
    return question;
  }

  ask(ledger: Ledger, query: Signed<Query>, question: PublicQuestion, sink?: AnswerSink): void {
    const { message, attachments } = query;
    const id = digestOf(Buffer.concat([message.raw, Buffer.from(writeAttachments(attachments))]));
    const [signer] = currentAuthors(ledger, message.raw, attachments);
    if (signer !== undefined) {
      const retry = (): boolean => this.tryToAnswer(ledger, signer, query, question, sink);
      if (!retry())
        this.rooms.proved.add({ id, signer, keys: subjectsOf(ledger, question), retry: this.guarded(retry) });
      return;
    }
    const unknown = attachments.groups.map(({ aid }) => aid).filter((aid) => !currentKeysOf(ledger, aid));
    if (unknown.length === 0)
      throw new Refusal('bad-signature', 'The query is not signed by the current keys of its signer.');
    const retry = (): boolean => {
      if (!unknown.some((aid) => currentKeysOf(ledger, aid))) return false;
      this.ask(ledger, query, question, sink);
      return true;
    };
    this.rooms.unproved.add({ id, signer: id, keys: unknown, retry: this.guarded(retry) });
  }

  async stop(): Promise<void> {
    this.parts.answerMailer.stop();
    for (const room of Object.values(this.rooms)) room.clear();
    await Promise.all(this.sending);
  }

  private tryToAnswer(
    ledger: Ledger,
    signer: string,
    query: Signed<Query>,
    question: PublicQuestion,
    sink?: AnswerSink,
  ): boolean {
    const given = answer(ledger, this.parts.identity, question, query.message.dialect);
    if (!given) return false;
    if (this.sending.size >= NODE_LIMITS.connections) throw new Refusal('busy', 'Too many answers are on their way.');
    const { pipeline, answerMailer } = this.parts;
    const sending = (
      sink ? sink(pipeline.bytes(inTable(given.messages, query.table))) : answerMailer.mail(signer, given, query.table)
    )
      .catch((error: unknown) => this.parts.logger.warn({ err: error }, 'Could not answer a query'))
      .finally(() => this.sending.delete(sending));
    this.sending.add(sending);
    return true;
  }

  /** A waiting query has no caller left to tell of a failure. */
  private guarded(retry: () => boolean): () => boolean {
    return () => {
      try {
        return retry();
      } catch (error) {
        if (!(error instanceof Refusal)) this.parts.logger.error({ err: error }, 'Could not answer a query');
        return true;
      }
    };
  }
}

/** A delegate's state can also change with its delegators' logs. */
function subjectsOf(ledger: Ledger, question: PublicQuestion): string[] {
  return 'aid' in question ? [question.aid, ...ledger.delegators(question.aid)] : [question.registry];
}
