import { addAbortListener, setMaxListeners } from 'node:events';
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { pipeline, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import type { Agent, Dispatcher } from 'undici';
import { NODE_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { VERSION } from '../base/version.js';
import type { AddressGuard } from './address-guard.js';
import type { Connect } from './connector.js';
import { forbidden } from './errors.js';
import { basicCredentials, hostOf } from './headers.js';
import type { ProxySettings } from './proxies.js';

export { ForbiddenAddressError } from './errors.js';

/** After the other redirects a server expects a GET, so a message that was posted would be lost. */
const REDIRECTS = { GET: [301, 302, 303, 307, 308], POST: [307, 308] };
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

export interface ResponseHead {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
}

/** Decides when each request is sent, redirected ones too, and sees how it went. */
export type Pacer = <Head extends ResponseHead>(url: URL, send: () => Promise<Head>) => Promise<Head>;

export interface OutboundRequest {
  readonly url: URL;
  readonly method: 'GET' | 'POST';
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: Buffer;
  /** An origin that the operator typed, which the guard therefore lets through. */
  readonly typedOrigin?: string | undefined;
  readonly pacer?: Pacer | undefined;
}

export type Target = Pick<OutboundRequest, 'url' | 'typedOrigin'>;

export interface OutboundResponse extends ResponseHead {
  readonly body: Buffer;
}

export interface OpenResponse extends ResponseHead {
  /** When the request left. */
  readonly sentAt: number;
  /** Decompressed. It fails if it stalls or is cut short. Its reader must cap it, and read or destroy it. */
  readonly body: Readable;
}

interface Route {
  readonly connect: Connect;
  readonly agent: Agent;
}

/** Makes every request to a URL that a stranger supplied: under a deadline and a size cap, and past the guard. */
export class OutboundClient {
  private readonly closing = new AbortController();
  private routes: Promise<Record<'guarded' | 'typed', Route>> | undefined;

  constructor(
    private readonly guard: AddressGuard,
    private readonly deadlineMs: number = NODE_LIMITS.outboundMs,
    private readonly proxies: ProxySettings = {},
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  /** For a short answer, which is read whole. */
  async request(request: OutboundRequest, stopping: AbortSignal): Promise<OutboundResponse> {
    const { status, headers, body } = await this.open(request, stopping);
    return { status, headers, body: await readShort(body, this.deadlineMs) };
  }

  /** Follows redirects, and resolves when the last response begins. */
  async open(first: OutboundRequest, stopping: AbortSignal): Promise<OpenResponse> {
    const { method } = first;
    const pacer: Pacer = first.pacer ?? ((_url, send) => send());
    for (let url = first.url, redirects = 0; ; redirects++) {
      const request = { ...first, url };
      const response = await pacer(url, () => this.send(request, stopping));
      const { location } = response.headers;
      if (!REDIRECTS[method].includes(response.status) || typeof location !== 'string') return response;
      response.body.destroy();
      const next = URL.parse(location, url.href);
      if (!next) throw new Error(`it redirects to ${quote(location)}, which is not a URL`);
      if (url.protocol === 'https:' && next.protocol === 'http:') throw new Error('it redirects from HTTPS to HTTP');
      if (redirects === NODE_LIMITS.outboundRedirects) throw new Error(`it redirects more than ${redirects} times`);
      url = next;
    }
  }

  /** A connection of its own, for a WebSocket. */
  async connect(target: Target): Promise<Socket> {
    const { protocol, host, port } = target.url;
    return (await this.routeTo(target)).connect({ protocol, host, hostname: hostOf(target.url), port });
  }

  /** Ends the connections that are open or being made. */
  close(): void {
    this.closing.abort();
  }

  private async send(request: OutboundRequest, stopping: AbortSignal): Promise<OpenResponse> {
    const { url, method, body } = request;
    const { agent } = await this.routeTo(request);
    stopping.throwIfAborted();
    const sentAt = Date.now();
    const aborter = new AbortController();
    const listening = addAbortListener(stopping, () => aborter.abort());
    const timer = setTimeout(() => aborter.abort(), this.deadlineMs);
    try {
      const sending = agent.request({
        origin: url.origin,
        path: url.pathname + url.search,
        method,
        headers: headersOf(request),
        body,
        signal: aborter.signal,
        bodyTimeout: this.deadlineMs,
        // Some servers follow a 204 with body bytes, which would spoil the next answer on that connection.
        reset: method === 'POST',
      });
      const response = await untilAborted(sending, aborter.signal);
      response.body.on('error', () => undefined).once('close', () => listening[Symbol.dispose]());
      return { status: response.statusCode, headers: response.headers, sentAt, body: decoded(response) };
    } catch (error) {
      listening[Symbol.dispose]();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** A connection to a typed origin serves no other. */
  private async routeTo({ url, typedOrigin }: Target): Promise<Route> {
    if (!/^https?:$/.test(url.protocol)) throw forbidden(quote(url.protocol));
    return (await (this.routes ??= this.loadRoutes()))[url.origin === typedOrigin ? 'typed' : 'guarded'];
  }

  /** Many nodes never make a request, and need not load the library. */
  private async loadRoutes(): Promise<Record<'guarded' | 'typed', Route>> {
    const { newAgent, newConnector } = await import('./connector.js');
    const routePast = (guard: AddressGuard | undefined): Route => {
      const connect = newConnector({ guard, proxies: this.proxies, closing: this.closing.signal });
      return { connect, agent: newAgent(connect) };
    };
    return { guarded: routePast(this.guard), typed: routePast(undefined) };
  }
}

/** Reads a body that should be short, and so should not take long. */
export async function readShort(body: Readable, deadlineMs: number = NODE_LIMITS.outboundMs): Promise<Buffer> {
  const timer = setTimeout(() => body.destroy(new Error('it did not answer in time')), deadlineMs);
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      if ((bytes += chunk.length) > NODE_LIMITS.outboundResponseBytes) throw new Error('the response is too large');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } finally {
    clearTimeout(timer);
  }
}

function headersOf({ url, headers = {} }: OutboundRequest): Record<string, string> {
  const all: OutgoingHttpHeaders = {
    'user-agent': `keld/${VERSION}`,
    'accept-encoding': 'gzip, br',
    authorization: basicCredentials(url),
    ...headers,
  };
  return Object.fromEntries(
    Object.entries(all).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
}

/** undici notices an abort only once it has a connection. */
function untilAborted<T>(sending: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () =>
      reject(Object.assign(new Error('The request was aborted.'), { code: 'ABORT_ERR' })),
    );
    sending.then(resolve, reject);
  });
}

function decoded({ statusCode, headers, body }: Dispatcher.ResponseData): Readable {
  const decoder = DECODERS.get(String(headers['content-encoding']).toLowerCase());
  return decoder && statusCode !== 204 && statusCode !== 304 ? pipeline(body, decoder(), () => undefined) : body;
}
