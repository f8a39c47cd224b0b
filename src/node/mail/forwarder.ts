import { setMaxListeners } from 'node:events';
import { LRUCache } from 'lru-cache';
import PQueue from 'p-queue';
import type { Logger } from 'pino';
import { NODE_LIMITS } from '../../kel/limits.js';
import { reasonOf } from '../base/errors.js';
import { retry } from '../base/retry.js';
import { ForbiddenAddressError, type OutboundClient } from '../outbound/client.js';

/** One message, as KERI's HTTP carries it. */
export interface HttpMessage {
  readonly body: Buffer;
  readonly attachments: string;
  readonly destination: string;
}

/** Posts messages to other nodes, in order for each URL. A slow node delays only what is bound for it. */
export class Forwarder {
  /** Messages given up on since the node started. */
  dropped = 0;
  private readonly queues = new Map<string, { queue: PQueue; bytes: number }>();
  private readonly paused = new LRUCache<string, true>({ max: 4096, ttl: NODE_LIMITS.outboundPauseMs });
  private readonly stopping = new AbortController();
  private queuedBytes = 0;

  constructor(
    private readonly client: OutboundClient,
    private readonly logger: Logger,
  ) {
    setMaxListeners(NODE_LIMITS.outboundOrigins, this.stopping.signal);
  }

  send(url: string, messages: readonly HttpMessage[]): void {
    const line = this.queues.get(url) ?? { queue: new PQueue({ concurrency: 1 }), bytes: 0 };
    const bytes = messages.reduce((sum, { body, attachments }) => sum + body.length + attachments.length, 0);
    const isFull =
      this.queuedBytes + bytes > NODE_LIMITS.outboundQueueBytes ||
      line.bytes + bytes > NODE_LIMITS.outboundQueueBytes / 4 ||
      (!this.queues.has(url) && this.queues.size >= NODE_LIMITS.outboundOrigins);
    if (isFull || this.paused.has(url) || !URL.canParse(url)) {
      this.dropped += messages.length;
      return;
    }
    line.bytes += bytes;
    this.queuedBytes += bytes;
    this.queues.set(url, line);
    void line.queue.add(async () => {
      await this.postAll(url, messages);
      this.queuedBytes -= bytes;
      if ((line.bytes -= bytes) === 0) this.queues.delete(url);
    });
  }

  stop(): void {
    this.stopping.abort();
  }

  private async postAll(url: string, messages: readonly HttpMessage[]): Promise<void> {
    for (const message of messages) {
      if (this.paused.has(url)) this.dropped++;
      else
        await this.post(new URL(url), message).catch((error: unknown) => {
          this.dropped++;
          this.paused.set(url, true);
          this.logger.warn({ url, reason: reasonOf(error) }, 'Could not forward an answer');
        });
    }
  }

  private post(url: URL, { body, attachments, destination }: HttpMessage): Promise<void> {
    const { signal } = this.stopping;
    const headers = {
      'Content-Type': 'application/cesr+json',
      'Content-Length': body.length,
      'CESR-ATTACHMENT': attachments,
      'CESR-DESTINATION': destination,
    };
    const attempt = async (): Promise<void> => {
      const { status } = await this.client.request({ url, method: 'POST', headers, body }, signal);
      if (status >= 500) throw new Error(`It answered with status ${status}.`);
      if (status >= 300) this.dropped++;
    };
    const shouldRetry = ({ error }: { error: Error }): boolean => !(error instanceof ForbiddenAddressError);
    return retry(attempt, { ...NODE_LIMITS.outboundRetry, signal, shouldRetry });
  }
}
