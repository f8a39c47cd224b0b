import { isIP } from 'node:net';
import { NODE_LIMITS, P2P_LIMITS } from '../../kel/limits.js';
import type { PeerSocket } from '../../p2p/hosts/websocket-connection.js';
import { VERSION } from '../base/version.js';
import type { AddressGuard } from './address-guard.js';
import { guardedLookup, notPublic } from './guarded-lookup.js';

/** The server answered with an ordinary response. */
export class UpgradeRefused extends Error {
  constructor(readonly status: number) {
    super(`it answered with status ${status}`);
  }
}

/** One request, with no redirect followed. `guard` is undefined for an origin that the operator typed. */
export async function openWebSocket(url: URL, guard: AddressGuard | undefined, signal: AbortSignal): Promise<PeerSocket> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (guard && isIP(host) !== 0 && !guard.permits(host)) throw notPublic(host);
  const { WebSocket } = await import('ws');
  signal.throwIfAborted();
  const socket = new WebSocket(url, {
    headers: { 'user-agent': `keld/${VERSION}` },
    maxPayload: P2P_LIMITS.webSocketFrameBytes,
    perMessageDeflate: false,
    // Node drops an attempt when it starts the next, by default after 250 ms: too soon for a distant host.
    ...{ autoSelectFamilyAttemptTimeout: 2000, lookup: guard && guardedLookup(guard) },
  });
  let remote = { ip: '', port: 0 };
  let giveUp = (): void => undefined;
  const timer = setTimeout(() => giveUp(), NODE_LIMITS.outboundMs);
  try {
    await new Promise((resolve, reject) => {
      giveUp = () => reject(new Error('it did not answer in time'));
      signal.addEventListener('abort', giveUp);
      socket.on('upgrade', ({ socket: { remoteAddress = '', remotePort = 0 } }) => {
        remote = { ip: remoteAddress, port: remotePort };
      });
      socket.on('unexpected-response', (_request, { statusCode = 0 }) => reject(new UpgradeRefused(statusCode)));
      socket.on('error', reject).on('open', () => resolve(socket.pause()));
    });
    return { socket, ...remote };
  } catch (error) {
    socket.terminate();
    throw error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}
