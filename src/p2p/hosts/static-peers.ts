import { setTimeout as sleep } from 'node:timers/promises';
import type { Multiaddr } from '@multiformats/multiaddr';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { Transport } from './tcp-transport.js';

const FIRST_RETRY_MS = 100;

/** Keeps a connection to an address for as long as the node runs. libp2p's own redialling gives up after five tries. */
export async function stayConnected(
  transport: Transport,
  address: Multiaddr,
  stopping: AbortSignal,
  onLost: (reason: unknown) => void,
  onReached: (peer: string) => void,
): Promise<void> {
  let delay = FIRST_RETRY_MS;
  for (let wasUp = true; !stopping.aborted;) {
    const since = performance.now();
    try {
      const connection = await transport.dial(address, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) });
      onReached(connection.remotePeer.toString());
      if (connection.status === 'open')
        await new Promise((resolve) => connection.addEventListener('close', resolve, { once: true }));
      if (performance.now() - since > P2P_LIMITS.redialMs) [wasUp, delay] = [true, FIRST_RETRY_MS];
    } catch (error) {
      if (wasUp) onLost(error);
      wasUp = false;
    }
    await sleep(delay, undefined, { signal: stopping }).catch(() => undefined);
    delay = Math.min(2 * delay, P2P_LIMITS.redialMs);
  }
}
