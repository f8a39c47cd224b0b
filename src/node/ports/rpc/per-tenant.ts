import { z } from 'zod';
import { recentMap } from '../../base/recent-map.js';
import type { Method } from './json-rpc.js';
import { identifier } from './parameters.js';

/** A table of methods takes memory, so only those of the tenants last called are kept. */
const TABLES_KEPT = 16;

type WithTenant<Params extends z.ZodType> = z.ZodType<
  z.output<Params> & { tenant?: string | undefined },
  (z.input<Params> extends Record<string, never> ? unknown : z.input<Params>) & { tenant?: string | undefined }
>;

export type PerTenant<Table extends Record<string, Method>> = {
  [Name in keyof Table]: Method<WithTenant<Table[Name]['params']>, Awaited<ReturnType<Table[Name]['run']>>>;
};

/** Gives every method of a table the parameter `tenant`, which has that tenant answer in place of the node. */
export function perTenant<
  Parts extends { readonly identity: { readonly aid: string } },
  Table extends Record<string, Method>,
>(own: Parts, tenants: { open(aid: string): Promise<Parts> }, tableOf: (parts: Parts) => Table): PerTenant<Table> {
  const tables = recentMap<{ parts: Parts; table: Table }>(TABLES_KEPT);
  const tenantsTable = async (aid: string): Promise<Table> => {
    const [parts, kept] = [await tenants.open(aid), tables.get(aid)];
    const table = kept?.parts === parts ? kept.table : tableOf(parts);
    tables.set(aid, { parts, table });
    return table;
  };
  const routed = Object.entries(tableOf(own)).map(([name, ownMethod]) => {
    const run = async ({ tenant, ...params }: { tenant?: string }): Promise<unknown> =>
      (tenant === undefined || tenant === own.identity.aid ? ownMethod : (await tenantsTable(tenant))[name])?.run(
        params,
      );
    return [name, { params: (ownMethod.params as z.ZodObject).safeExtend({ tenant: identifier.optional() }), run }];
  });
  return Object.fromEntries(routed) as PerTenant<Table>;
}
