import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { NODE_LIMITS } from '../../kel/limits.js';
import { reasonOf } from '../base/errors.js';
import { ForbiddenAddressError, type OutboundClient } from '../outbound/client.js';

/** One message, as KERI's HTTP carries it. */
export interface HttpMessage {
  readonly body: Buffer;
  readonly attachments: string;
  readonly destination: string;
}

interface Lane {
  bytes: number;
  readonly parcels: HttpMessage[];
}

/** Posts messages to other nodes, in order for each URL. A slow node delays only what is bound for it. */
export class Forwarder {
  /** Messages given up on since the node started. */
  dropped = 0;
  private readonly lanes = new Map<string, Lane>();
  private readonly paused = new LRUCache<string, true>({ max: 4096, ttl: NODE_LIMITS.outboundPauseMs });
  private readonly stopping = new AbortController();
  private queuedBytes = 0;

  /** `durable` resolves when all that the node has decided is on disk; nothing is sent before. */
  constructor(
    private readonly client: OutboundClient,
    private readonly durable: () => Promise<void>,
    private readonly logger: Logger,
  ) {
    setMaxListeners(NODE_LIMITS.outboundOrigins, this.stopping.signal);
  }

  send(url: string, parcels: readonly HttpMessage[]): void {
    const running = this.lanes.get(url);
    const lane = running ?? { bytes: 0, parcels: [] };
    const bytes = parcels.reduce((sum, parcel) => sum + sizeOf(parcel), 0);
    const isFull =
      this.queuedBytes + bytes > NODE_LIMITS.outboundQueueBytes ||
      lane.bytes + bytes > NODE_LIMITS.outboundQueueBytes / 4 ||
      (!running && this.lanes.size >= NODE_LIMITS.outboundOrigins);
    if (isFull || this.paused.has(url) || !URL.canParse(url)) {
      this.dropped += parcels.length;
      return;
    }
    lane.parcels.push(...parcels);
    lane.bytes += bytes;
    this.queuedBytes += bytes;
    this.lanes.set(url, lane);
    if (!running) void this.drain(url, lane);
  }

  stop(): void {
    this.stopping.abort();
  }

  private async drain(url: string, lane: Lane): Promise<void> {
    try {
      for (let parcel = lane.parcels[0]; parcel; parcel = lane.parcels[0]) {
        await this.durable();
        await this.post(new URL(url), parcel);
        lane.parcels.shift();
        lane.bytes -= sizeOf(parcel);
        this.queuedBytes -= sizeOf(parcel);
      }
    } catch (error) {
      this.dropped += lane.parcels.length;
      this.queuedBytes -= lane.bytes;
      this.paused.set(url, true);
      if (!this.stopping.signal.aborted)
        this.logger.warn({ url, reason: reasonOf(error) }, 'Could not forward an answer');
    } finally {
      this.lanes.delete(url);
    }
  }

  private async post(url: URL, { body, attachments, destination }: HttpMessage): Promise<void> {
    const { signal } = this.stopping;
    const headers = {
      'Content-Type': 'application/cesr+json',
      'Content-Length': body.length,
      'CESR-ATTACHMENT': attachments,
      'CESR-DESTINATION': destination,
    };
    for (let attempt = 0; ; attempt++) {
      try {
        signal.throwIfAborted();
        const { status } = await this.client.request({ url, method: 'POST', headers, body }, signal);
        if (status >= 500) throw new Error(`It answered with status ${status}.`);
        if (status >= 300) this.dropped++;
        return;
      } catch (error) {
        const delay = NODE_LIMITS.outboundRetryMs[attempt];
        if (delay === undefined || error instanceof ForbiddenAddressError) throw error;
        await sleep(delay, undefined, { signal });
      }
    }
  }
}

function sizeOf({ body, attachments }: HttpMessage): number {
  return body.length + attachments.length;
}
