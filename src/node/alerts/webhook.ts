import type { Logger } from 'pino';
import { reasonOf } from '../base/errors.js';
import { Wakeup } from '../base/notifier.js';
import { retry } from '../base/retry.js';
import type { OutboundClient } from '../outbound/client.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Alerts } from './alerts.js';

const BACK_OFF = { minTimeout: 500, maxTimeout: 60_000 };

export interface WebhookParts {
  readonly alerts: Alerts;
  readonly pipeline: Pipeline;
  readonly client: OutboundClient;
  readonly logger: Logger;
}

/** Posts each alert, in order, until it gets a 2xx. Its place is on disk, so a restart carries on, and may repeat one. */
export async function deliverAlerts(
  url: URL,
  { alerts, pipeline, client, logger }: WebhookParts,
  stopping: AbortSignal,
): Promise<void> {
  const wakeup = new Wakeup();
  const stopListening = alerts.raised.listen([''], wakeup.wake);
  stopping.addEventListener('abort', wakeup.wake);
  const deliverNext = async (): Promise<void> => {
    const [alert] = await pipeline.run(() => alerts.log.after(alerts.log.deliveredId, 1));
    if (!alert) return wakeup.wait();
    const body = Buffer.from(JSON.stringify(alert));
    const headers = { 'content-type': 'application/json', 'content-length': body.length };
    const { status } = await client.request({ url, method: 'POST', headers, body, typedOrigin: url.origin }, stopping);
    if (status < 200 || status > 299) throw new Error(`It answered with status ${status}.`);
    await pipeline.run(() => alerts.log.markDelivered(alert.id));
  };
  // The URL may hold a secret, so only its origin is logged.
  const onFailedAttempt = ({ error }: { error: Error }): void => {
    if (!stopping.aborted)
      logger.warn({ webhook: url.origin, reason: reasonOf(error) }, 'Could not deliver an alert; still trying');
  };
  while (!stopping.aborted) await retry(deliverNext, { ...BACK_OFF, signal: stopping, onFailedAttempt });
  stopListening();
}
