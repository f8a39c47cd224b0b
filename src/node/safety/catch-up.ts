import { setTimeout as sleep } from 'node:timers/promises';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { Network } from '../../p2p/network.js';
import type { Services } from '../services.js';
import { describeHold } from './signing-guard.js';

const RETRY_MS = 500;

/** Lets a restored witness sign again once it has all that its peers have. Returns what stops the attempt. */
export function catchUp(
  { signing, pipeline, logger, config }: Services,
  network: Network | undefined,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const isWaiting = (): boolean => !signal.aborted && signing.hold?.reason === 'restored';
  const attempt = async (peers: Network): Promise<void> => {
    // Peers that dial this node, and are not named by it, get the time to do so.
    for (let pause = 2 * P2P_LIMITS.redialMs; isWaiting(); pause = RETRY_MS) {
      await sleep(pause, undefined, { signal });
      if (!(await peers.catchUp()) || !(await signing.resume(pipeline, 'restored'))) continue;
      logger.info('Caught up from every peer, and signing again');
    }
  };
  const { hold } = signing;
  if (hold && config.role === 'witness') logger.warn(`${describeHold(hold)} "keld signing resume" overrides this.`);
  if (network) {
    attempt(network).catch((error: unknown) => {
      if (!signal.aborted) logger.error({ err: error }, 'Could not catch up');
    });
  }
  return () => Promise.resolve(stopping.abort());
}
