import type { Logger } from 'pino';
import type { Config } from '../config/config.js';
import { isWildcard } from '../ports/listening.js';

export interface PublicAddresses {
  readonly urls: readonly string[];
  oobiOf(aid: string): string;
}

/** What clients are told: the operator's URLs, or else those that the node listens at. */
export function publicAddresses(config: Config, logger: Logger, http: string, tcp: string | null): PublicAddresses {
  const urls = config['public-url'].length > 0 ? config['public-url'] : [`${http}/`, ...(tcp ? [`${tcp}/`] : [])];
  if (config['public-url'].length === 0 && isWildcard(config.http.host))
    logger.warn('Clients are told a loopback address: set --public-url to the one that they can reach');
  const base = urls.find((url) => url.startsWith('https')) ?? urls.find((url) => url.startsWith('http')) ?? http;
  return { urls, oobiOf: (aid) => `${base.replace(/\/$/, '')}/oobi/${aid}/controller` };
}
