import { isIP, Socket } from 'node:net';
import { promisify } from 'node:util';
import { Agent, buildConnector, Client } from 'undici';
import { NODE_LIMITS } from '../../kel/limits.js';
import { isLoopback } from '../base/addresses.js';
import type { AddressGuard } from './address-guard.js';
import { ConnectError, ForbiddenAddressError } from './errors.js';
import { guardedLookup, permittedAddresses } from './guarded-lookup.js';
import { basicCredentials, hostOf } from './headers.js';
import { proxyFor, type ProxySettings } from './proxies.js';

export interface Reach {
  /** Undefined for origins that the operator typed. */
  readonly guard: AddressGuard | undefined;
  readonly proxies: ProxySettings;
  readonly closing: AbortSignal;
}

export type Connect = (target: buildConnector.Options) => Promise<Socket>;

/** Connects to an address that the guard has passed, through the proxy if there is one. */
export function newConnector(reach: Reach): Connect {
  const dial = promisify(
    buildConnector({
      lookup: guardedLookup(reach.guard),
      signal: reach.closing,
      timeout: NODE_LIMITS.outboundMs,
      autoSelectFamily: true,
      // Node drops an attempt when it starts the next, by default after 250 ms: too soon for a distant host.
      autoSelectFamilyAttemptTimeout: NODE_LIMITS.outboundAttemptMs,
    }),
  ) as Connect;

  const connect: Connect = async (target) => {
    const { hostname, protocol } = target;
    // Node looks up only names, so a literal address is checked here.
    if (isIP(hostname) !== 0) await permittedAddresses(hostname, reach.guard);
    const httpSocket = await tunnelTo(target, reach);
    return httpSocket && protocol === 'http:' ? httpSocket : dial({ ...target, httpSocket });
  };
  return (target) =>
    connect(target).catch((error: unknown) => {
      throw error instanceof ForbiddenAddressError ? error : new ConnectError(error);
    });
}

/** A pool of such connections. */
export function newAgent(connect: Connect): Agent {
  return new Agent({
    connect: (target, done) =>
      void connect(target).then(
        (socket) => done(null, socket),
        (error: unknown) => done(error as Error, null),
      ),
  });
}

/** A proxy is given the address that the guard passed, never a stranger's name, which it might resolve otherwise. */
async function tunnelTo(
  target: buildConnector.Options,
  { guard, proxies, closing }: Reach,
): Promise<Socket | undefined> {
  const { protocol, hostname } = target;
  const port = target.port || (protocol === 'https:' ? '443' : '80');
  const proxy = proxyFor(proxies, protocol, hostname, port);
  if (!proxy) return undefined;
  const hosts = guard ? (await permittedAddresses(hostname, guard)).map(({ address }) => address) : [hostname];
  // To a proxy elsewhere, loopback is another machine.
  if (hosts.some(isLoopback) && !isLoopback(hostOf(proxy))) return undefined;

  let status = 0;
  for (const host of hosts.slice(0, NODE_LIMITS.proxiedAddresses)) {
    const path = `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
    const credentials = basicCredentials(proxy);
    const client = new Client(proxy.origin, {
      headersTimeout: NODE_LIMITS.outboundMs,
      connect: { signal: closing, autoSelectFamilyAttemptTimeout: NODE_LIMITS.outboundAttemptMs },
    });
    const { statusCode, socket } = await client
      .connect({ path, signal: closing, headers: { host: path, 'proxy-authorization': credentials } })
      .finally(() => void client.close());
    if (statusCode === 200 && socket instanceof Socket) return socket;
    socket.on('error', () => undefined).destroy();
    status = statusCode;
  }
  throw new Error(`the proxy answered with status ${status}`);
}
