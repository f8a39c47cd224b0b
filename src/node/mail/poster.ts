import { addAbortListener, setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { NODE_LIMITS } from '../../kel/limits.js';
import { reasonOf } from '../base/errors.js';
import { retry } from '../base/retry.js';
import { ForbiddenAddressError, type OutboundClient, type ResponseHead } from '../outbound/client.js';
import { retryAfterMs } from '../outbound/headers.js';
import { Lines } from './lines.js';
import type { Endpoint } from './routing.js';
import { recentMap } from '../base/recent-map.js';

/** One message, as KERI's HTTP carries it. */
export interface HttpMessage {
  readonly body: Buffer;
  readonly attachments: string;
  /** Part of this node's own log, which not every receiver needs or will hold. */
  readonly isIntroduction: boolean;
}

/** Trying the same endpoint again now would be of no use. */
export class RefusedError extends Error {}

/** A server that keeps answering `Retry-After: 0` is not asked in a tight loop. */
const LEAST_WAIT_MS = 100;

/** Posts one message at a time to each server, and obeys its replies. A slow server delays only what is bound for it. */
export class Poster {
  private readonly origins = new Lines();
  /** By origin: until when it has asked to be left alone. */
  private readonly busyUntil = recentMap<number>(4096);
  /** By URL: why it is not tried for a while. */
  private readonly paused = recentMap<string>(4096, { ttl: NODE_LIMITS.outboundPauseMs });
  private readonly stopping = new AbortController();

  constructor(private readonly client: OutboundClient) {
    setMaxListeners(0, this.stopping.signal);
  }

  /** Resolves once the message is taken. A short try is neither repeated nor waited for long. */
  async post(endpoint: Endpoint, message: HttpMessage, isShort: boolean): Promise<void> {
    const aborter = new AbortController();
    const { signal } = aborter;
    const ms = isShort ? NODE_LIMITS.shortDeliveryMs : NODE_LIMITS.deliveryMs;
    const timer = setTimeout(() => aborter.abort(new Error(`it did not take a message within ${ms / 1000} s`)), ms);
    const listening = addAbortListener(this.stopping.signal, () => aborter.abort(new Error('this node is stopping')));
    try {
      for (;;) {
        const attempt = (): Promise<ResponseHead> => this.request(endpoint, message, signal);
        const response = await (isShort ? attempt() : this.withRetries(endpoint, attempt, signal));
        if (response.status < 300 || (message.isIntroduction && !namesDelay(response))) return;
        const waitMs = retryAfterMs(response);
        const answered = `it answered with status ${response.status}`;
        if (waitMs === undefined || waitMs > NODE_LIMITS.deliveryMs) throw new RefusedError(answered);
        if (waitMs > ms) throw new Error(answered);
        await sleep(Math.max(waitMs, LEAST_WAIT_MS), undefined, { signal });
      }
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      clearTimeout(timer);
      listening[Symbol.dispose]();
    }
  }

  stop(): void {
    this.stopping.abort();
  }

  private async withRetries(
    { url }: Endpoint,
    attempt: () => Promise<ResponseHead>,
    signal: AbortSignal,
  ): Promise<ResponseHead> {
    const shouldRetry = ({ error }: { error: Error }): boolean =>
      !(error instanceof ForbiddenAddressError || error instanceof RefusedError);
    const response = await retry(attempt, { ...NODE_LIMITS.outboundRetry, signal, shouldRetry }).catch(
      (error: unknown) => {
        if (!(error instanceof RefusedError)) this.paused.set(url, reasonOf(error));
        throw error;
      },
    );
    if (!response) throw signal.reason;
    return response;
  }

  private async request(endpoint: Endpoint, message: HttpMessage, signal: AbortSignal): Promise<ResponseHead> {
    const url = URL.parse(endpoint.url);
    if (!url) throw new RefusedError('it is not a URL');
    const { origin } = url;
    if (!this.origins.has(origin) && this.origins.size >= NODE_LIMITS.outboundOrigins)
      throw new RefusedError(`answers are already on their way to ${NODE_LIMITS.outboundOrigins} servers`);
    const { body, attachments } = message;
    const headers = {
      'Content-Type': 'application/cesr+json',
      'Content-Length': body.length,
      'CESR-ATTACHMENT': attachments,
      'CESR-DESTINATION': endpoint.aid,
    };
    const inTurn = async (): Promise<ResponseHead> => {
      const failure = this.paused.get(endpoint.url);
      if (failure !== undefined) throw new RefusedError(failure);
      const waitMs = (this.busyUntil.get(origin) ?? 0) - performance.now();
      if (waitMs > NODE_LIMITS.deliveryMs) throw new RefusedError('it has asked to be left alone');
      if (waitMs > 0) await sleep(waitMs, undefined, { signal });
      const response = await this.client.request({ url, method: 'POST', headers, body }, signal);
      if (namesDelay(response)) this.busyUntil.set(origin, performance.now() + (retryAfterMs(response) ?? 0));
      else if (response.status >= 500) throw new Error(`it answered with status ${response.status}`);
      return response;
    };
    return this.origins.add(origin, inTurn, signal);
  }
}

/** A 429 that names no delay may speak of one full mailbox, and not of the server. */
function namesDelay(response: ResponseHead): boolean {
  return response.headers['retry-after'] !== undefined && retryAfterMs(response) !== undefined;
}
