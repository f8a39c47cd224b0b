import { isAbsolute } from 'node:path';
import { z } from 'zod';
import { NODE_LIMITS } from '../../../kel/limits.js';
import type { StoredRecord } from '../../../store/database.js';
import { decodeSeed } from '../../config/key-file.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid } from './parameters.js';

export interface NewTenant {
  readonly role: 'witness' | 'watcher';
  readonly seed?: Buffer | undefined;
  /** Absent for a tenant that admits any AID. */
  readonly allow?: string[] | undefined;
}

export interface TenantReport {
  readonly aid: string;
  /** Null until its settings have been read. */
  readonly role: NewTenant['role'] | null;
  readonly oobi: string;
  /** One that is `unready` runs, but a lone node in its state would fail /readyz. */
  readonly state: 'starting' | 'running' | 'unready' | 'down';
  readonly problems: readonly string[];
}

export interface TenantAdmin {
  readonly counts: Readonly<Record<TenantReport['state'], number>>;
  list(): TenantReport[];
  add(tenant: NewTenant): Promise<{ aid: string; oobi: string }>;
  remove(aid: string): Promise<void>;
  moveIn(path: string, tenant: NewTenant & { seed: Buffer }): Promise<{ aid: string; oobi: string }>;
  moveOut(aid: string, path: string): Promise<Pick<NewTenant, 'role' | 'allow'>>;
  backupRecords(): AsyncGenerator<StoredRecord[]>;
}

// The text stays out of the message: it may be most of a secret.
const seed = z.string().transform((text, context) => {
  const bytes = decodeSeed(text.trim());
  if (!bytes) context.addIssue('must be an Ed25519 seed: 44 characters of CESR text that start with "A"');
  return bytes ?? z.NEVER;
});
const terms = z.strictObject({
  role: z.enum(['witness', 'watcher']),
  allow: z.array(identifier).max(NODE_LIMITS.allowedPerTenant).optional(),
});
const dataDir = z
  .string()
  .max(4096)
  .refine((path) => isAbsolute(path) && !path.includes('\0'), 'must be an absolute path');

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function tenantMethods(tenants: TenantAdmin) {
  return {
    tenant_add: method(terms.extend({ seed: seed.optional() }), (tenant) => tenants.add(tenant)),
    tenant_remove: method(oneAid, ({ aid }) => tenants.remove(aid).then(() => ({ aid }))),
    tenant_list: method(none, () => Promise.resolve({ tenants: tenants.list() })),
    tenant_move_out: method(oneAid.extend({ dataDir }), async ({ aid, dataDir }) => ({
      aid,
      dataDir,
      ...(await tenants.moveOut(aid, dataDir)),
    })),
    tenant_move_in: method(terms.extend({ dataDir, seed }), ({ dataDir, ...tenant }) =>
      tenants.moveIn(dataDir, tenant),
    ),
  };
}
