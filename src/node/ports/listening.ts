import type { AddressInfo, Server } from 'node:net';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Address } from '../config/config.js';
import { codeOf, OperatorError, reasonOf } from '../base/errors.js';

export interface Listener {
  readonly url: string;
  stop(): Promise<void>;
}

export class PortInUseError extends OperatorError {}

export function isWildcard(host: string): boolean {
  return host === '0.0.0.0' || host === '::';
}

function bracketed(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

/** Binds a server, and returns the URL at which this machine reaches it. `flag` is the setting to name on failure. */
export async function listen(server: Server, { host, port }: Address, scheme: string, flag: string): Promise<string> {
  // Those past the limit are let in to be told so.
  server.maxConnections = 2 * NODE_LIMITS.connections;
  await new Promise<void>((resolve, reject) => {
    const fail = (error: Error): void =>
      reject(
        new (codeOf(error) === 'EADDRINUSE' ? PortInUseError : OperatorError)(
          `Cannot listen on ${bracketed(host)}:${port}: ${reasonOf(error)}. Choose another address with ${flag}.`,
        ),
      );
    server.once('error', fail).listen({ host, port, backlog: NODE_LIMITS.connections }, () => {
      server.off('error', fail);
      resolve();
    });
  });
  const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
  return `${scheme}://${bracketed(reachable)}:${(server.address() as AddressInfo).port}`;
}
