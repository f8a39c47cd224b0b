import type { Logger } from 'pino';
import { retry } from '../base/retry.js';
import { describeHold, type SigningGuard } from './signing-guard.js';

/** Lets a restored witness sign again once it has all that its named peers have: anyone can dial in and hold nothing. */
export function catchUp(
  { signing, logger }: { signing: SigningGuard; logger: Logger },
  peers: { catchUp(): Promise<boolean> } | undefined,
): { stop(): void } {
  const stopping = new AbortController();
  const attempt = async (): Promise<void> => {
    if (!peers || signing.hold?.reason !== 'restored') return;
    if (!(await peers.catchUp())) throw new Error('A named peer has yet to answer.');
    if (await signing.resume('restored')) logger.info('Caught up from every named peer, and signing again');
  };
  if (signing.hold) logger.warn(`${describeHold(signing.hold)} "keld signing resume" overrides this.`);
  void retry(attempt, { minTimeout: 500, factor: 1, signal: stopping.signal });
  return { stop: () => stopping.abort() };
}
