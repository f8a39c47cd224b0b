import type { Logger } from 'pino';
import { NODE_LIMITS } from '../../kel/limits.js';
import { reasonOf } from '../base/errors.js';
import type { OutboundClient } from '../outbound/client.js';
import { Lines } from './lines.js';
import { type HttpMessage, Poster, RefusedError } from './poster.js';
import type { Endpoint } from './routing.js';
import { recentMap } from '../base/recent-map.js';

/** Messages that one AID must get in order, at any one of some endpoints. */
export interface Delivery {
  readonly recipient: string;
  readonly endpoints: readonly Endpoint[];
  /** What it holds in memory until it is done. */
  readonly bytes: number;
  /** Starts from the first message each time that it is called. */
  readonly messagesFor: (endpoint: Endpoint) => AsyncIterable<HttpMessage>;
}

const LEAST_BYTES = 1024;

/** Delivers answers to other nodes. No message is sent past one that was not taken, so an answer never has a hole. */
export class Forwarder {
  /** Answers that did not reach their recipient whole, since the node started. */
  dropped = 0;
  private readonly poster: Poster;
  private readonly recipients = new Lines();
  private readonly warned = recentMap<true>(4096, { ttl: NODE_LIMITS.outboundPauseMs });
  private readonly queuedBytes = new Map<string, number>();
  private totalBytes = 0;

  constructor(
    client: OutboundClient,
    private readonly logger: Logger,
  ) {
    this.poster = new Poster(client);
  }

  send(delivery: Delivery): void {
    const { recipient } = delivery;
    const bytes = Math.max(delivery.bytes, LEAST_BYTES);
    const isFull =
      this.totalBytes + bytes > NODE_LIMITS.outboundQueueBytes ||
      (this.queuedBytes.get(recipient) ?? 0) + bytes > NODE_LIMITS.outboundQueueBytes / 4;
    if (isFull) return this.giveUp(recipient, 'too many answers are waiting to be sent');
    this.charge(recipient, bytes);
    // An agent that is down must not hold up what is bound for the same AID's mailbox.
    const line = `${recipient} ${delivery.endpoints[0]?.url ?? ''}`;
    void this.recipients.add(line, () => this.deliver(delivery)).finally(() => this.charge(recipient, -bytes));
  }

  /** Counts an answer that its recipient will not get whole, and says why. */
  giveUp(recipient: string, reason: string): void {
    this.dropped++;
    if (this.warned.has(recipient)) return;
    this.warned.set(recipient, true);
    this.logger.warn({ recipient, reason }, 'Could not deliver a whole answer');
  }

  stop(): void {
    this.poster.stop();
  }

  /** Clients wait only seconds for an answer, so each endpoint gets a short try before any gets a patient one. */
  private async deliver({ recipient, endpoints, messagesFor }: Delivery): Promise<void> {
    const tries = endpoints.map((endpoint) => ({ endpoint, isShort: endpoints.length > 1 }));
    const failures = new Map<string, string>();
    for (const { endpoint, isShort } of tries) {
      let taken = 0;
      try {
        for await (const message of messagesFor(endpoint)) {
          await this.poster.post(endpoint, message, isShort && taken === 0);
          if (!message.isIntroduction) taken++;
        }
        return;
      } catch (error) {
        if (error instanceof UnfitAnswerError) {
          this.giveUp(recipient, error.message);
          return;
        }
        failures.set(endpoint.url, `${endpoint.url} took ${taken} messages: ${reasonOf(error)}`);
        if (isShort && taken === 0 && !(error instanceof RefusedError)) tries.push({ endpoint, isShort: false });
      }
    }
    this.giveUp(recipient, [...failures.values()].join('; '));
  }

  private charge(recipient: string, bytes: number): void {
    const queued = (this.queuedBytes.get(recipient) ?? 0) + bytes;
    if (queued > 0) this.queuedBytes.set(recipient, queued);
    else this.queuedBytes.delete(recipient);
    this.totalBytes += bytes;
  }
}

/** The rest of an answer cannot travel as mail, to whichever endpoint. */
export class UnfitAnswerError extends Error {}
