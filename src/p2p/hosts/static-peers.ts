import { setTimeout as sleep } from 'node:timers/promises';
import type { Multiaddr } from '@multiformats/multiaddr';
import pRetry from 'p-retry';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { Transport } from './tcp-transport.js';

const BACK_OFF = { retries: Infinity, minTimeout: 100, maxTimeout: P2P_LIMITS.redialMs };

/** Keeps a connection to an address for as long as the node runs. libp2p's own redialling gives up after five tries. */
export async function stayConnected(
  transport: Transport,
  address: Multiaddr,
  stopping: AbortSignal,
  onLost: (reason: unknown) => void,
  onReached: (peer: string) => void,
): Promise<void> {
  let isReported = false;
  const connectUntilClosed = async (): Promise<void> => {
    const since = performance.now();
    const connection = await transport
      .dial(address, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) })
      .catch((cause: unknown) => {
        if (!isReported) onLost(cause);
        isReported = true;
        throw new Error('The peer cannot be reached.', { cause });
      });
    onReached(connection.remotePeer.toString());
    if (connection.status === 'open')
      await new Promise((resolve) => connection.addEventListener('close', resolve, { once: true }));
    if (performance.now() - since < P2P_LIMITS.redialMs) throw new Error('The connection did not last.');
    isReported = false;
    // Lets the peer see every connection close before a new one comes.
    await sleep(BACK_OFF.minTimeout);
  };
  while (!stopping.aborted) await pRetry(connectUntilClosed, { ...BACK_OFF, signal: stopping }).catch(() => undefined);
}
