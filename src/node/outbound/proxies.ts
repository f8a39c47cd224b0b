import { isIP } from 'node:net';
import { proxyUrl, Ranges } from '../base/addresses.js';

export interface ProxySettings {
  readonly 'https-proxy'?: string | undefined;
  readonly 'http-proxy'?: string | undefined;
  readonly 'no-proxy'?: readonly string[];
}

/** The proxy through which a host is reached, if there is one. */
export function proxyFor(settings: ProxySettings, protocol: string, host: string, port: string): URL | undefined {
  const proxy = settings[protocol === 'https:' ? 'https-proxy' : 'http-proxy'];
  const isExempt = settings['no-proxy']?.some((entry) => covers(entry.toLowerCase(), host, port));
  return proxy === undefined || isExempt ? undefined : proxyUrl(proxy);
}

/** An entry is `*`, an address range, or an address or a domain with an optional port. */
function covers(entry: string, host: string, port: string): boolean {
  if (entry === '*') return true;
  const [, bracketed, plain, onlyPort = port] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(entry) ?? [];
  const name = bracketed ?? plain ?? entry;
  if (onlyPort !== port) return false;
  const [ip = '', bits = '0'] = name.split('/');
  if (isIP(ip) !== 0)
    return /^\d+$/.test(bits) && Number(bits) <= (isIP(ip) === 4 ? 32 : 128) && new Ranges([name]).has(host);
  return `.${host}`.endsWith(`.${name.replace(/^\*?\./, '')}`);
}
