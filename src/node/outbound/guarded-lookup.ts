import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import type { LookupFunction } from 'node:net';
import type { AddressGuard } from './address-guard.js';
import { forbidden } from './errors.js';

/** Fails if the guard passes none of a host's addresses. With no guard, all pass. */
export async function permittedAddresses(host: string, guard: AddressGuard | undefined): Promise<LookupAddress[]> {
  const found = host === '' ? [] : await lookup(host, { all: true });
  const permitted = found.filter(({ address }) => guard?.permits(address) ?? true);
  if (permitted.length === 0) throw forbidden(host);
  return permitted;
}

/**
 * A socket connects only to what this returns, so a name cannot resolve differently between check and use. Node does
 * not call it for a literal address.
 */
export function guardedLookup(guard: AddressGuard | undefined): LookupFunction {
  return (host, { all }, done) =>
    void permittedAddresses(host, guard).then(
      (addresses) => (all ? done(null, addresses) : done(null, addresses[0]?.address ?? '', addresses[0]?.family)),
      (error: unknown) => done(error as Error, []),
    );
}
