import { lookup } from 'node:dns/promises';
import { request as httpRequest, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { AddressGuard } from './address-guard.js';

/** The guard forbids the address, so trying again is useless. */
export class ForbiddenAddressError extends Error {}

export interface OutboundRequest {
  readonly url: URL;
  readonly method: 'GET' | 'POST';
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: Buffer;
  /** An origin that the operator typed, which the guard therefore lets through. */
  readonly typedOrigin?: string;
  /** Take this much of a longer response, where otherwise a long one is an error. */
  readonly cutAtBytes?: number;
}

export interface OutboundResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** Makes every request to a URL that a stranger supplied: under a deadline and a size cap, and past the guard. */
export class OutboundClient {
  constructor(
    private readonly guard: AddressGuard,
    private readonly deadlineMs: number = NODE_LIMITS.outboundMs,
  ) {}

  async request(first: OutboundRequest, stopping: AbortSignal): Promise<OutboundResponse> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const timer = setTimeout(abort, this.deadlineMs);
    stopping.addEventListener('abort', abort);
    try {
      for (let request = first, redirects = 0; ; redirects++) {
        const response = await this.once(request, controller.signal);
        const follows = [307, 308].includes(response.status) && redirects < NODE_LIMITS.outboundRedirects;
        if (!follows || response.headers.location === undefined) return response;
        request = { ...request, url: new URL(response.headers.location, request.url) };
      }
    } finally {
      clearTimeout(timer);
      stopping.removeEventListener('abort', abort);
    }
  }

  private once(
    { url, method, headers, body, typedOrigin, cutAtBytes }: OutboundRequest,
    signal: AbortSignal,
  ): Promise<OutboundResponse> {
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const isGuarded = url.origin !== typedOrigin;
    // Node looks up only names, so a literal address is checked here.
    if (!['http:', 'https:'].includes(url.protocol) || (isGuarded && isIP(host) && !this.guard.permits(host))) {
      return Promise.reject(forbidden(url.origin));
    }
    return new Promise((resolve, reject) => {
      const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
      const request = send(
        url,
        { method, headers, signal, agent: false, lookup: isGuarded ? this.lookup : undefined },
        (response) => {
          const chunks: Buffer[] = [];
          let bytes = 0;
          const finish = (): void =>
            resolve({
              status: response.statusCode ?? 0,
              headers: response.headers,
              body: Buffer.concat(chunks),
            });
          // Some servers follow a 204 with body bytes, which Node then reports as an error.
          if (response.statusCode === 204) finish();
          response.on('error', reject).on('end', finish);
          response.on('data', (chunk: Buffer) => {
            chunks.push(chunk);
            if ((bytes += chunk.length) <= (cutAtBytes ?? NODE_LIMITS.outboundResponseBytes)) return;
            if (cutAtBytes !== undefined) finish();
            request.destroy(new Error('The response is too large.'));
          });
        },
      );
      request.on('error', reject).end(body);
    });
  }

  /** The socket connects only to what this returns, so a name cannot resolve differently between check and use. */
  private readonly lookup: LookupFunction = (host, options, done) => {
    lookup(host, { all: true }).then(
      (found) => {
        const permitted = found.filter(({ address }) => this.guard.permits(address));
        const [first] = permitted;
        if (!first) done(forbidden(host), []);
        else if (options.all) done(null, permitted);
        else done(null, first.address, first.family);
      },
      (error: unknown) => done(error as Error, []),
    );
  };
}

function forbidden(target: string): ForbiddenAddressError {
  return new ForbiddenAddressError(`${target} is not a public address, and outbound-allow does not list it.`);
}
