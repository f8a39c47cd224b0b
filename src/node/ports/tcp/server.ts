import type { Logger } from 'pino';
import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Frame, type Parsed, StreamParser } from '../../../kel/cesr/parser.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import type { Query, Signed } from '../../../kel/messages.js';
import { isProblem } from '../../../kel/outcome.js';
import { Refusal } from '../../../kel/refusal.js';
import { interpret } from '../../../kel/report.js';
import { receiptFrom } from '../../../kel/views/receipts.js';
import { inTable } from '../../../kel/views/versions.js';
import { OperatorError } from '../../base/errors.js';
import type { Address, Config } from '../../config/config.js';
import type { Source } from '../../core/source.js';
import { listen, type Listener } from '../listening.js';
import { writeAllPaced, writePaced } from '../../base/paced-writer.js';
import type { Transaction } from '../../core/transaction.js';
import type { Pass, Throttle } from '../throttle.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Intake } from '../../ingest/intake.js';
import type { Identity } from '../../core/identity.js';
import type { Queries } from '../../mail/queries.js';
import type { MailReader } from '../../mail/mail-reader.js';

interface TcpParts {
  readonly pipeline: Pipeline;
  readonly intake: Intake;
  readonly identity: Identity;
  readonly queries: Queries;
  readonly mailReader: MailReader;
  readonly throttle: Throttle;
  readonly logger: Logger;
}

export const DEFAULT_TCP_PORT = 5632;
/** Silence for this long means that the sender is waiting for an answer. */
const QUIET_MS = 10;
/** A forward gets no answer, and must not be delivered before the attachments of what it encloses. */
const EXCHANGE_QUIET_MS = 1000;

/** A bare CESR stream each way. Receipts, answers and mail go back on the socket; refusals have no form, and are logged. */
class Connection {
  private readonly parser = new StreamParser();
  private readonly closed = new AbortController();
  private readonly answers = new Set<Promise<void>>();
  private readonly source: Source;
  private work: Promise<void> = Promise.resolve();
  private quiet: NodeJS.Timeout | undefined;
  private faults = 0;
  /** What has come since the last whole message, and how much of that is charged to the budget. */
  private unparsed = 0;
  private budgeted = 0;

  constructor(
    private readonly socket: Socket,
    private readonly parts: TcpParts,
    private readonly pass: Pass,
  ) {
    this.source = { via: 'tcp', answers: (messages) => this.track(writeAllPaced(socket, messages)) };
    socket.setTimeout(NODE_LIMITS.idleConnectionMs, () => socket.destroy());
    socket.on('error', () => socket.destroy());
    socket.on('data', (chunk: Buffer) => this.enqueue(() => this.receive(chunk)));
    socket.on('end', () => {
      this.enqueue(() => this.parser.end());
      this.work = this.work.then(async () => {
        this.closed.abort();
        await Promise.allSettled(this.answers);
        socket.end();
      });
    });
    socket.on('close', () => this.closed.abort());
  }

  /** TCP has no form for a refusal, so a sender past its rate is only read more slowly. */
  private async receive(chunk: Buffer): Promise<Parsed[]> {
    const wait = this.pass.spend(chunk.length, undefined, true);
    if (wait > 0) await sleep(1000 * wait, undefined, { ref: false });
    const pieces = this.parser.push(chunk);
    this.unparsed = (pieces.length > 0 ? 0 : this.unparsed) + chunk.length;
    const needed = pieces.length > 0 ? 0 : Math.max(0, this.unparsed - NODE_LIMITS.unbudgetedBytes);
    if (!this.pass.buffer(needed - this.budgeted)) this.socket.destroy();
    this.budgeted = needed;
    return pieces;
  }

  private enqueue(parse: () => Parsed[] | Promise<Parsed[]>, flushes = 0): void {
    clearTimeout(this.quiet);
    this.socket.pause();
    this.work = this.work
      .then(async () => {
        await this.handle(await parse());
        this.socket.resume();
        clearTimeout(this.quiet);
        const flush = (): void =>
          this.enqueue(() => this.parser.flush(flushes === 0 ? isNoExchange : undefined), flushes + 1);
        if (flushes < 2) this.quiet = setTimeout(flush, flushes === 0 ? QUIET_MS : EXCHANGE_QUIET_MS).unref();
      })
      .catch((error: unknown) => this.fail(error));
  }

  private async handle(pieces: readonly Parsed[]): Promise<void> {
    if (pieces.length === 0) return;
    const replies = await this.parts.pipeline.run((transaction) =>
      pieces.flatMap((piece) => this.take(transaction, piece)),
    );
    if (replies.length > 0) await writePaced(this.socket, Buffer.concat(replies));
    if (this.faults >= NODE_LIMITS.faultsPerStream) this.socket.destroy();
  }

  private take(transaction: Transaction, piece: Parsed): Buffer[] {
    const { intake, identity, logger } = this.parts;
    const item = interpret(piece);
    try {
      if ('refusal' in item) throw item.refusal;
      const { message, attachments, table } = item.signed;
      if (message.kind === 'query' && this.answers.size >= NODE_LIMITS.answersPerConnection)
        throw new Refusal('busy', 'Too many answers are unread.');
      if (message.kind === 'query' && message.question?.type === 'mailbox') {
        this.track(this.streamMail({ message, attachments })).catch((error: unknown) => this.fail(error));
        return [];
      }
      const { outcome } = intake.take(transaction, item.signed, this.source);
      if (isProblem(outcome)) logger.debug({ aid: item.aid, ...outcome }, 'A TCP message was not accepted');
      const receipt =
        message.kind === 'event' && outcome.verdict !== 'rejected'
          ? receiptFrom(transaction.ledger, identity.key, message, table)
          : undefined;
      if (!receipt) return [];
      // A client that knows this node only by its socket has yet to see its log.
      return item.sn === 0 && message.dialect.name === 'keri1'
        ? [...inTable([identity.inception], table), receipt]
        : [receipt];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.faults++;
      logger.debug({ offset: item.offset, code: error.code, message: error.message }, 'A TCP message was refused');
      return [];
    }
  }

  private async streamMail(query: Signed<Query>): Promise<void> {
    const question = this.parts.queries.check(query);
    if (question.type !== 'mailbox') return;
    for await (const letters of this.parts.mailReader.read(query, question, this.closed.signal)) {
      if (!(await writePaced(this.socket, Buffer.concat(letters.map(({ content }) => content))))) return;
    }
  }

  private track(answer: Promise<void>): Promise<void> {
    const tracked = answer.finally(() => this.answers.delete(tracked));
    this.answers.add(tracked);
    return tracked;
  }

  private fail(error: unknown): void {
    if (error instanceof Refusal) return this.parts.logger.debug({ code: error.code }, 'A TCP query was refused');
    if (!this.socket.destroyed) this.parts.logger.error({ err: error }, 'A TCP connection failed');
    this.socket.destroy();
  }
}

function isNoExchange({ body }: Frame): boolean {
  return body.text(body.root.fields.get('t')) !== 'exn';
}

/** Few clients use TCP, so a default port that is taken does not stop a node whose operator never asked for it. */
export async function listenTcp(parts: TcpParts, { tcp, http }: Config): Promise<Listener | undefined> {
  if (tcp) return tcp === 'off' ? undefined : listenAt(parts, tcp);
  return listenAt(parts, { host: '127.0.0.1', port: http.port === 0 ? 0 : DEFAULT_TCP_PORT }).catch(
    (error: unknown) => {
      if (!(error instanceof OperatorError)) throw error;
      parts.logger.warn(`TCP is off. ${error.message}`);
      return undefined;
    },
  );
}

async function listenAt(parts: TcpParts, address: Address): Promise<Listener> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const pass = parts.throttle.admit(socket.remoteAddress);
    sockets.add(socket.on('close', () => sockets.delete(socket)).on('close', () => pass.close()));
    if (pass.refusal) socket.destroy();
    else new Connection(socket, parts, pass);
  });
  return {
    url: await listen(server, address, 'tcp', '--tcp'),
    stop: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}
