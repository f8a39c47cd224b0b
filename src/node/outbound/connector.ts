import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { isIP, type LookupFunction, type Socket } from 'node:net';
import { promisify } from 'node:util';
import { Agent, buildConnector, Client } from 'undici';
import { NODE_LIMITS } from '../../kel/limits.js';
import { isLoopback } from '../base/addresses.js';
import type { AddressGuard } from './address-guard.js';
import { ConnectError, forbidden, ForbiddenAddressError } from './errors.js';
import { basicCredentials, hostOf } from './headers.js';
import { proxyFor, type ProxySettings } from './proxies.js';

export interface Reach {
  /** Undefined for origins that the operator typed. */
  readonly guard: AddressGuard | undefined;
  readonly proxies: ProxySettings;
  readonly closing: AbortSignal;
}

/** A pool of connections, each made to an address that the guard has passed. */
export function newAgent(reach: Reach): Agent {
  const dial = promisify(
    buildConnector({
      lookup: lookupPast(reach.guard),
      signal: reach.closing,
      timeout: NODE_LIMITS.outboundMs,
      autoSelectFamily: true,
      // Node drops an attempt when it starts the next, by default after 250 ms: too soon for a distant host.
      autoSelectFamilyAttemptTimeout: NODE_LIMITS.outboundAttemptMs,
    }),
  ) as (target: buildConnector.Options) => Promise<Socket>;

  const connect = async (target: buildConnector.Options): Promise<Socket> => {
    const { hostname, protocol } = target;
    // Node looks up only names, so a literal address is checked here.
    if (isIP(hostname) !== 0) await addressesOf(hostname, reach.guard);
    const httpSocket = await tunnelTo(target, reach);
    return httpSocket && protocol === 'http:' ? httpSocket : dial({ ...target, httpSocket });
  };
  return new Agent({
    connect: (target, done) =>
      void connect(target).then(
        (socket) => done(null, socket),
        (error: unknown) => done(error instanceof ForbiddenAddressError ? error : new ConnectError(error), null),
      ),
  });
}

async function addressesOf(host: string, guard: AddressGuard | undefined): Promise<LookupAddress[]> {
  const permitted = (await lookup(host, { all: true })).filter(({ address }) => guard?.permits(address) ?? true);
  if (permitted.length === 0) throw forbidden(host);
  return permitted;
}

/** The socket connects only to what this returns, so a name cannot resolve differently between check and use. */
function lookupPast(guard: AddressGuard | undefined): LookupFunction {
  return (host, _options, done) =>
    void addressesOf(host, guard).then(
      (addresses) => done(null, addresses),
      (error: unknown) => done(error as Error, []),
    );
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
  const hosts = guard ? (await addressesOf(hostname, guard)).map(({ address }) => address) : [hostname];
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
    if (statusCode === 200) return socket as Socket;
    socket.on('error', () => undefined).destroy();
    status = statusCode;
  }
  throw new Error(`the proxy answered with status ${status}`);
}
