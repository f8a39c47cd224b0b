import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { type Parsed, StreamParser } from '../../kel/cesr/parser.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Signed } from '../../kel/messages.js';
import { interpret } from '../../kel/report.js';
import { reasonOf } from '../base/errors.js';
import { printable } from '../base/text.js';
import { type OpenResponse, type OutboundClient, type Pacer, readShort } from '../outbound/client.js';

const BATCH_MS = 1000;

/** How requests are made. */
export interface Access {
  readonly client: OutboundClient;
  readonly signal: AbortSignal;
  /** An origin that the operator typed, which the address guard lets through. */
  readonly typedOrigin?: string | undefined;
  readonly pacer?: Pacer | undefined;
}

/** Is given the messages of an answer in order, a batch at a time. No more is read until it is done with each. */
export type Take = (messages: Signed[]) => unknown;

/** Why a source tells nothing. The reason is a clause, such as "it answered with status 500". */
export interface Trouble {
  readonly state: 'unlocated' | 'unreachable' | 'unreadable';
  readonly reason: string;
}

export interface Answer {
  /** Zero if there was no response. */
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** The answer is no older than this. */
  readonly askedAt: number;
  readonly bytes: number;
  /** How many messages could be read. */
  readonly messages: number;
  /** The body, if it is short. */
  readonly text: string;
  /** Absent only for status 200 with a body that came whole, and was all readable. */
  readonly trouble: Trouble | undefined;
}

export function unreachable(reason: string): Trouble {
  return { state: 'unreachable', reason: asClause(reason) };
}

export function unreadable(reason: string): Trouble {
  return { state: 'unreadable', reason: asClause(reason) };
}

/** Gets a URL, and reads its body as a stream of messages. It throws only what `take` throws. */
export async function getAnswer(access: Access, url: URL, take: Take, more: OutgoingHttpHeaders = {}): Promise<Answer> {
  const { client, signal, typedOrigin, pacer } = access;
  const nothing = { status: 0, headers: {}, askedAt: 0, bytes: 0, messages: 0, text: '' };
  let response: OpenResponse;
  try {
    const headers = { 'cache-control': 'no-cache', ...more };
    response = await client.open({ url, method: 'GET', headers, typedOrigin, pacer }, signal);
  } catch (error) {
    return { ...nothing, trouble: unreachable(reasonOf(error)) };
  }
  const { status, headers, body, sentAt } = response;
  // A cache that answers in spite of being told not to says how old its copy is.
  const head = { status, headers, askedAt: sentAt - 1000 * Math.max(0, Number(headers.age) || 0) };
  if (status !== 200) {
    const text = await readShort(body).then(String, () => '');
    return { ...nothing, ...head, text, trouble: unreachable(`it answered with status ${status}`) };
  }
  const read = await new BodyReader(body, take).read();
  const isFramed = headers['content-length'] !== undefined || headers['transfer-encoding'] !== undefined;
  const unframed = isFramed ? undefined : unreadable('its answer has no length, so it may have been cut short');
  return { ...head, ...read, trouble: read.trouble ?? unframed };
}

/** The value of a JSON text, or nothing. */
export function jsonIn(text: string): Partial<Record<string, unknown>> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}

class BodyReader {
  private readonly parser = new StreamParser();
  private readonly start: Buffer[] = [];
  private batch: Signed[] = [];
  private bytes = 0;
  private messages = 0;
  private faults = 0;
  private firstFault: string | undefined;

  constructor(
    private readonly body: Readable,
    private readonly take: Take,
  ) {}

  async read(): Promise<Pick<Answer, 'bytes' | 'messages' | 'text' | 'trouble'>> {
    const { answerMs, outboundResponseBytes } = NODE_LIMITS;
    const timer = setTimeout(() => this.body.destroy(new Error(`it took over ${answerMs / 1000} s`)), answerMs);
    const cut = await this.readBatches().finally(() => {
      clearTimeout(timer);
      this.body.destroy();
    });
    // In an answer that was cut, only a message whose attachments end with a group is worth having.
    this.add(cut === undefined ? this.parser.end() : this.parser.flush());
    await this.deliver();
    const { bytes, messages } = this;
    const text = bytes <= outboundResponseBytes ? Buffer.concat(this.start).toString() : '';
    return { bytes, messages, text, trouble: this.troubleOf(cut) };
  }

  /** Returns why the body was cut short, if it was. */
  private async readBatches(): Promise<string | undefined> {
    const chunks = this.body[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
    for (let last = { bytes: 0, at: performance.now() }; this.faults < NODE_LIMITS.faultsPerStream;) {
      const next = await chunks.next().catch(reasonOf);
      if (typeof next === 'string') return next;
      if (next.done) return undefined;
      if ((this.bytes += next.value.length) <= NODE_LIMITS.outboundResponseBytes) this.start.push(next.value);
      if (this.bytes > NODE_LIMITS.answerBytes) return `it is over ${NODE_LIMITS.answerBytes} bytes`;
      this.add(this.parser.push(next.value));
      if (this.bytes - last.bytes < NODE_LIMITS.answerBatchBytes && performance.now() - last.at < BATCH_MS) continue;
      await this.deliver();
      last = { bytes: this.bytes, at: performance.now() };
    }
    return 'too much of it is unreadable';
  }

  private add(pieces: readonly Parsed[]): void {
    for (const item of pieces.map(interpret)) {
      if ('signed' in item) this.batch.push(item.signed);
      else if (this.faults++ === 0) this.firstFault = item.refusal.message;
    }
  }

  private async deliver(): Promise<void> {
    const { batch } = this;
    this.batch = [];
    this.messages += batch.length;
    if (batch.length > 0) await this.take(batch);
  }

  private troubleOf(cut: string | undefined): Trouble | undefined {
    if (this.firstFault === undefined)
      return cut === undefined ? undefined : unreachable(`its answer was cut short: ${cut}`);
    const isKeri = this.messages > 0 || this.start[0]?.includes('KERI');
    return unreadable(
      isKeri ? `a message in its answer cannot be read: ${this.firstFault}` : 'its answer is not a KERI stream',
    );
  }
}

function asClause(text: string): string {
  return printable(text.replace(/\s+/g, ' ').replace(/\.$/, '').slice(0, 400));
}
