import { NODE_LIMITS, P2P_LIMITS } from '../../kel/limits.js';
import type { PeerSocket } from '../../p2p/hosts/websocket-connection.js';
import { VERSION } from '../base/version.js';
import type { OutboundClient, Target } from './client.js';

/** The server answered with an ordinary response. */
export class UpgradeRefused extends Error {
  constructor(readonly status: number) {
    super(`it answered with status ${status}`);
  }
}

/** One request, with no redirect followed. */
export async function openWebSocket(client: OutboundClient, target: Target, signal: AbortSignal): Promise<PeerSocket> {
  const { WebSocket } = await import('ws');
  const connection = await client.connect(target);
  const socket = new WebSocket(target.url, {
    createConnection: () => connection,
    headers: { 'user-agent': `keld/${VERSION}` },
    maxPayload: P2P_LIMITS.webSocketFrameBytes,
    perMessageDeflate: false,
  });
  const { remoteAddress: ip = '', remotePort: port = 0 } = connection;
  let giveUp = (): void => undefined;
  const timer = setTimeout(() => giveUp(), NODE_LIMITS.outboundMs);
  try {
    await new Promise((resolve, reject) => {
      giveUp = () => reject(new Error('it did not answer in time'));
      signal.addEventListener('abort', giveUp);
      socket.on('unexpected-response', (_request, { statusCode = 0 }) => reject(new UpgradeRefused(statusCode)));
      socket.on('error', reject).on('open', () => {
        socket.pause();
        resolve(undefined);
      });
      if (signal.aborted) giveUp();
    });
    return { socket, ip, port };
  } catch (error) {
    socket.terminate();
    throw error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}
