import type { IncomingHttpHeaders } from 'node:http';
import { unescape } from 'node:querystring';
import { NODE_LIMITS } from '../../kel/limits.js';

export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** The value of an authorization header, for a URL that has a user name or a password. */
export function basicCredentials({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}

/** How long a server has asked to be left alone, if it has. */
export function retryAfterMs({
  status,
  headers,
}: {
  status: number;
  headers: IncomingHttpHeaders;
}): number | undefined {
  if (status !== 429 && status !== 503) return undefined;
  const value = String(headers['retry-after']).trim();
  const asked = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  if (Number.isNaN(asked)) return status === 429 ? NODE_LIMITS.retryAfterMs.usual : undefined;
  return Math.min(Math.max(asked, 0), NODE_LIMITS.retryAfterMs.most);
}
