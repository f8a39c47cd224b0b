import pRetry, { type Options } from 'p-retry';
import { reasonOf } from './errors.js';

/** Tries until it works, doubling the pause from `minTimeout` up to `maxTimeout`. Undefined means that it was stopped. */
export function retry<T>(
  attempt: () => Promise<T>,
  options: Options & { signal: AbortSignal },
): Promise<T | undefined> {
  // p-retry gives up on a TypeError, which here may come from what a stranger sent, and on what is not an error.
  const asPlainError = (error: unknown): never => {
    throw error instanceof Error && !(error instanceof TypeError)
      ? error
      : new Error(reasonOf(error), { cause: error });
  };
  return pRetry(() => attempt().catch(asPlainError), { retries: Infinity, ...options }).catch((error: unknown) => {
    if (options.signal.aborted) return undefined;
    throw error;
  });
}
