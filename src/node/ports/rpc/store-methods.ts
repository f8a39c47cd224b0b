import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import { writeBackup } from '../../../store/backup.js';
import { method } from './json-rpc.js';
import { none } from './parameters.js';
import type { Store } from '../../../store/store.js';
import { recordsToBackUp } from '../../witness/record-backup.js';
import type { SigningGuard } from '../../witness/signing-guard.js';
import type { DiskGuard } from '../../core/disk-guard.js';
import type { TenantAdmin } from './tenant-methods.js';

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function backupMethods(store: Store, recordPath: string, tenants: TenantAdmin) {
  // Each holds a snapshot, which keeps LevelDB from dropping old data, so one that is abandoned must end.
  const backups = new LRUCache<string, AsyncGenerator<Buffer>>({
    max: NODE_LIMITS.backups,
    ttl: NODE_LIMITS.backupPauseMs,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: (chunks) => void chunks.return(undefined).catch(() => undefined),
  });

  return {
    store_backup: method(z.strictObject({ cursor: z.uuid().optional() }), async ({ cursor }) => {
      const id = cursor ?? randomUUID();
      if (cursor === undefined) {
        await store.durable();
        backups.set(id, writeBackup(recordsToBackUp(store, recordPath, tenants.backupRecords())));
      }
      const chunk = await backups.get(id)?.next();
      if (!chunk) throw new Refusal('not-found', 'That backup has ended, or was left for too long: start another.');
      if (chunk.done) backups.delete(id);
      return chunk.done ? { base64: '', cursor: null } : { base64: chunk.value.toString('base64'), cursor: id };
    }),
  };
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function signingMethods({ signing, disk }: { signing: SigningGuard; disk: DiskGuard }) {
  return {
    signing_resume: method(none, async () => {
      disk.check();
      return { lifted: (await signing.resume()) ?? null };
    }),
  };
}
