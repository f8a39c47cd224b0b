import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { NODE_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { formatTime } from '../../kel/time.js';
import { reasonOf } from '../base/errors.js';
import { Wakeup } from '../base/notifier.js';
import { retry } from '../base/retry.js';
import type { Config } from '../config/config.js';
import type { Pipeline } from '../core/pipeline.js';
import type { OutboundClient, OutboundResponse } from '../outbound/client.js';
import { retryAfterMs } from '../outbound/headers.js';
import type { Alerts } from './alerts.js';
import { asCode, chatText } from './chat-text.js';
import { webhookHeaders, webhookKeysOf } from './webhook-signature.js';

const BACK_OFF = { minTimeout: 500, maxTimeout: 60_000 };

export interface WebhookParts {
  readonly config: Config;
  readonly identity: { readonly aid: string };
  readonly alerts: Alerts;
  readonly pipeline: Pipeline;
  readonly client: OutboundClient;
  readonly logger: Logger;
  readonly isTenant?: boolean;
}

export interface WebhookStatus {
  /** The rest of the URL may hold a secret. */
  readonly origin: string;
  readonly signed: boolean;
  /** Alerts that it has yet to take. */
  readonly waiting: number;
  /** Tries that failed, since the start. */
  readonly failures: number;
  /** Why the latest try failed, and since when all have. Null if it worked. */
  readonly failing: { readonly since: string; readonly reason: string } | null;
}

/** Undefined if the node has none. */
export async function createWebhook(parts: WebhookParts): Promise<Webhook | undefined> {
  const { config } = parts;
  const keys = await webhookKeysOf(config);
  return config.webhook === undefined ? undefined : new Webhook(new URL(config.webhook), keys, parts);
}

export class Webhook {
  private failing: WebhookStatus['failing'] = null;
  private failures = 0;
  /** Aborting it ends the pause before the next try. */
  private tries = new AbortController();

  constructor(
    private readonly url: URL,
    private readonly keys: readonly Buffer[],
    private readonly parts: WebhookParts,
  ) {}

  get status(): WebhookStatus {
    const { lastId, deliveredId } = this.parts.alerts.log;
    const waiting = Math.min(lastId - deliveredId, NODE_LIMITS.alerts);
    const { failures, failing } = this;
    return { origin: this.url.origin, signed: this.keys.length > 0, waiting, failures, failing };
  }

  /** Posts each alert, in order, until it gets a 2xx. Its place is on disk, so a restart carries on, and may repeat one. */
  async deliver(stopping: AbortSignal): Promise<void> {
    const { alerts, logger } = this.parts;
    const wakeup = new Wakeup();
    const stopListening = alerts.raised.listen([''], wakeup.wake);
    stopping.addEventListener('abort', () => {
      this.tries.abort();
      wakeup.wake();
    });
    const onFailedAttempt = ({ error }: { error: Error }): void => {
      if (!stopping.aborted)
        logger.warn({ webhook: this.url.origin, reason: reasonOf(error) }, 'Could not deliver an alert; still trying');
    };
    while (!stopping.aborted) {
      const { signal } = (this.tries = new AbortController());
      const wasWaiting = await retry(() => this.deliverNext(stopping), { ...BACK_OFF, signal, onFailedAttempt });
      if (wasWaiting === false) await wakeup.wait();
    }
    stopListening();
  }

  /** Posts a test alert at once, ahead of any that wait. Resolves with the cause if that fails. */
  async test(): Promise<string | undefined> {
    const { aid } = this.parts.identity;
    const text = `Test from keld: the node ${asCode(aid)} will post its alerts here.`;
    const alert = { id: 0, time: formatTime(Date.now()), type: 'test', aid, text };
    const { problem } = await this.post(alert, new AbortController().signal);
    if (problem === undefined) this.tries.abort();
    return problem;
  }

  /** Resolves to whether any was waiting. */
  private async deliverNext(stopping: AbortSignal): Promise<boolean> {
    const { alerts, pipeline, identity, isTenant } = this.parts;
    const [alert] = await pipeline.run(() => alerts.log.after(alerts.log.deliveredId, 1));
    if (!alert) return false;
    const text = chatText(alert);
    const told = isTenant
      ? { tenant: identity.aid, text: `For the tenant ${asCode(identity.aid)}: ${text}` }
      : { text };
    const { problem, waitMs } = await this.post({ ...alert, ...told }, stopping);
    if (waitMs !== undefined) await sleep(waitMs, undefined, { signal: this.tries.signal }).catch(() => undefined);
    if (problem !== undefined) throw new Error(problem);
    await pipeline.run(() => alerts.log.markDelivered(alert.id));
    return true;
  }

  private async post(
    alert: { id: number; time: string; text: string },
    stopping: AbortSignal,
  ): Promise<{ problem: string | undefined; waitMs?: number | undefined }> {
    const { config, identity, client } = this.parts;
    const { url } = this;
    const body = Buffer.from(JSON.stringify(config['webhook-body'] === 'text' ? { text: alert.text } : alert));
    // An alert's own id repeats on other nodes, and after a restore.
    const id = `msg_${hash('sha256', `${identity.aid} ${alert.id} ${alert.time}`).slice(0, 32)}`;
    const headers = {
      'content-type': 'application/json',
      'content-length': body.length,
      ...webhookHeaders(id, body, this.keys),
    };
    const outcome = await client
      .request({ url, method: 'POST', headers, body, typedOrigin: url.origin }, stopping)
      .then(
        (response) => ({ problem: refusalIn(response), waitMs: retryAfterMs(response) }),
        (error: unknown) => ({ problem: reasonOf(error) }),
      );
    this.note(outcome.problem);
    return outcome;
  }

  private note(reason: string | undefined): void {
    if (reason !== undefined) this.failures++;
    this.failing = reason === undefined ? null : { since: this.failing?.since ?? formatTime(Date.now()), reason };
  }
}

function refusalIn({ status, body }: OutboundResponse): string | undefined {
  if (status >= 200 && status <= 299) return undefined;
  const said = body.toString('utf8', 0, 400).replace(/\s+/g, ' ').trim();
  // An error page says little, and often repeats the path, which may hold a secret.
  const isTelling = said !== '' && !said.startsWith('<') && status !== 404;
  return `it answered with status ${status}${isTelling ? ` and ${quote(said, 120)}` : ''}`;
}
