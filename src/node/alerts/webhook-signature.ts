import { createHmac } from 'node:crypto';
import { OperatorError } from '../base/errors.js';
import { type Config, readSecretFile } from '../config/config.js';

const SECRET_BYTES = { least: 24, most: 64 };

/** The keys that sign webhook bodies. There are several while one replaces another. */
export async function webhookKeysOf(config: Config): Promise<Buffer[]> {
  const file = config['webhook-secret-file'];
  const text = file === undefined ? config['webhook-secret'] : await readSecretFile(file, 'webhook secret');
  return (text?.trim().split(/\s+/) ?? []).map((secret) => {
    const base64 = /^(?:whsec_)?([A-Za-z\d+/]+={0,2})$/.exec(secret)?.[1];
    const key = Buffer.from(base64 ?? '', 'base64');
    if (key.length >= SECRET_BYTES.least && key.length <= SECRET_BYTES.most) return key;
    throw new OperatorError(
      `${file ?? 'webhook-secret'} must hold "whsec_" and then ${SECRET_BYTES.least} to ${SECRET_BYTES.most} bytes in Base64. ` +
        'Make one with: echo "whsec_$(openssl rand -base64 32)"',
      2,
    );
  });
}

/** The headers of Standard Webhooks. `id` stays the same on every try, and the time does not. */
export function webhookHeaders(id: string, body: Buffer, keys: readonly Buffer[]): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const sign = (key: Buffer): string =>
    `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.`).update(body).digest('base64')}`;
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    ...(keys.length > 0 && { 'webhook-signature': keys.map(sign).join(' ') }),
  };
}
