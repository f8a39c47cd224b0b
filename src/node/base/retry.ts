import pRetry, { type Options } from 'p-retry';

/** Tries until it works, doubling the pause from `minTimeout` up to `maxTimeout`. Undefined means that it was stopped. */
export function retry<T>(
  attempt: () => Promise<T>,
  options: Options & { signal: AbortSignal },
): Promise<T | undefined> {
  // p-retry gives up on a TypeError, which here may come from what a stranger sent.
  const asPlainError = (error: unknown): never => {
    throw error instanceof TypeError ? new Error(error.message, { cause: error }) : error;
  };
  return pRetry(() => attempt().catch(asPlainError), { retries: Infinity, ...options }).catch((error: unknown) => {
    if (options.signal.aborted) return undefined;
    throw error;
  });
}
