import { lookup } from 'node:dns/promises';
import type { LookupFunction } from 'node:net';
import type { AddressGuard } from './address-guard.js';
import { ForbiddenAddressError } from './client.js';

/** For a socket, which then connects only to what the guard has passed. Node does not call it for a literal address. */
export function guardedLookup(guard: AddressGuard): LookupFunction {
  return (host, options, done) =>
    void (host === '' ? Promise.resolve([]) : lookup(host, { all: true })).then(
      (found) => {
        const permitted = found.filter(({ address }) => guard.permits(address));
        const [first] = permitted;
        if (!first) done(notPublic(host), []);
        else if (options.all) done(null, permitted);
        else done(null, first.address, first.family);
      },
      (error: unknown) => done(error as Error, []),
    );
}

export function notPublic(host: string): ForbiddenAddressError {
  return new ForbiddenAddressError(`${host} is not a public address, and outbound-allow does not list it.`);
}
