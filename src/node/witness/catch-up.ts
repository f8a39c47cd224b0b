import { setTimeout as sleep } from 'node:timers/promises';
import type { Network } from '../../p2p/network.js';
import type { Services } from '../daemon/parts.js';
import { describeHold } from './signing-guard.js';

const RETRY_MS = 500;

/** Lets a restored witness sign again once it has all that its named peers have: anyone can dial in and hold nothing. Returns what stops the attempt. */
export function catchUp(
  { signing, pipeline, logger, config }: Services,
  network: Network | undefined,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const isWaiting = (): boolean => !signal.aborted && signing.hold?.reason === 'restored';
  const attempt = async (peers: Network): Promise<void> => {
    while (isWaiting()) {
      await sleep(RETRY_MS, undefined, { signal });
      if (!(await peers.catchUp()) || !(await signing.resume(pipeline, 'restored'))) continue;
      logger.info('Caught up from every named peer, and signing again');
    }
  };
  const { hold } = signing;
  if (hold && config.role === 'witness') logger.warn(`${describeHold(hold)} "keld signing resume" overrides this.`);
  if (network) {
    attempt(network).catch((error: unknown) => {
      if (!signal.aborted) logger.error({ err: error }, 'Could not catch up');
    });
  }
  return () => {
    stopping.abort();
    return Promise.resolve();
  };
}
