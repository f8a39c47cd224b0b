import { reasonOf } from '../base/errors.js';

/** The guard forbids the address, so trying again is useless. */
export class ForbiddenAddressError extends Error {}

/** No connection was made, so the fault is the server's and not one request's. */
export class ConnectError extends Error {
  constructor(cause: unknown) {
    super(reasonOf(cause instanceof AggregateError ? cause.errors.at(-1) : cause), { cause });
  }
}

export function forbidden(target: string): ForbiddenAddressError {
  return new ForbiddenAddressError(`${target} is not a public address, and outbound-allow does not list it.`);
}
