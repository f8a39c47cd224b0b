/** libp2p rejects with an event, and not an error, when a stream closes while it is being opened. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error('The stream was closed.', { cause: thrown });
}
