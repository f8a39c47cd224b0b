import { hash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import type { FastifyRequest } from 'fastify';
import { isWildcard } from '../listening.js';
import { isLoopback } from '../../base/addresses.js';

/** A web page can reach a local port, by its own name if it rebinds that name. Neither header can be forged there. */
export function isOwnSite({ headers: { host = '', origin } }: FastifyRequest, boundHost: string): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase())?.slice(1).find(Boolean) ?? '';
  const isOwnHost = isLoopback(name) || name === boundHost.toLowerCase() || (isWildcard(boundHost) && isIP(name) !== 0);
  return isOwnHost && (origin === undefined || origin === `http://${host}`);
}

export function bearerOf({ headers: { authorization = '' } }: FastifyRequest): string {
  return /^Bearer +(\S+)\s*$/i.exec(authorization)?.[1] ?? '';
}

export function hasToken(request: FastifyRequest, token: string): boolean {
  return timingSafeEqual(hash('sha256', bearerOf(request), 'buffer'), hash('sha256', token, 'buffer'));
}
