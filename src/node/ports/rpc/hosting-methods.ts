import { z } from 'zod';
import type { Store } from '../../../store/store.js';
import type { Admission } from '../../core/admission.js';
import type { DiskGuard } from '../../core/disk-guard.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { RecentWrites } from '../../ops/recent-writes.js';
import type { SecondFactor } from '../../witness/second-factor.js';
import type { SigningRecord } from '../../witness/signing-record.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid } from './parameters.js';

const ENROLMENTS_PER_PAGE = 1000;

export interface HostingParts {
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly disk: DiskGuard;
  readonly admission: Admission;
  readonly recentWrites: RecentWrites;
  readonly record: SigningRecord;
  readonly secondFactor: SecondFactor;
}

export interface AidUsage {
  readonly aid: string;
  readonly bytes: number;
  readonly quota: number | null;
  readonly mailBytes: number;
  readonly recentWrites: number;
  readonly blocked: boolean;
}

/** Blocks, quotas and the second factor. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function hostingMethods({ store, pipeline, disk, admission, recentWrites, record, secondFactor }: HostingParts) {
  const { blocking, quotas } = admission;
  const usageOf = (aid: string): AidUsage => ({
    aid,
    bytes: store.usage.bytesOf(aid),
    quota: quotas.of(aid) || null,
    mailBytes: store.mail.topics(aid).reduce((sum, { bytes }) => sum + bytes, 0),
    recentWrites: recentWrites.writesBy(aid),
    blocked: blocking.has(aid),
  });
  const change = <T>(work: () => T): Promise<T> => {
    disk.check();
    return pipeline.run(work);
  };

  return {
    block_list: method(none, () => pipeline.run(() => ({ blocked: blocking.list() }))),

    // It works below the floor of free space too, since an abuser is the likeliest reason to be there.
    block_add: method(oneAid.extend({ erase: z.boolean().default(false) }), async ({ aid, erase }) => {
      const { bytes, mailBytes } = await pipeline.run(() => {
        blocking.add(aid);
        if (erase) blocking.startErasure(aid, record);
        return usageOf(aid);
      });
      if (erase) await store.finishErasures();
      return { aid, erased: store.blocks.all.get(aid)?.erase === 'done', bytes: bytes + mailBytes };
    }),

    block_remove: method(oneAid, ({ aid }) =>
      change(() => {
        blocking.remove(aid);
        return { aid, blockedWith: store.blocks.covering(aid) ?? null };
      }),
    ),

    quota_set: method(oneAid.extend({ bytes: z.int().min(0).nullable() }), ({ aid, bytes }) =>
      change(() => {
        quotas.set(aid, bytes ?? undefined);
        return usageOf(aid);
      }),
    ),

    usage_list: method(z.strictObject({ limit: z.int().min(1).max(1000).default(10) }), async ({ limit }) => {
      await store.durable();
      const largest = await store.usage.largest(limit);
      return pipeline.run(() => ({ largest: largest.map(usageOf), busiest: recentWrites.busiest(limit).map(usageOf) }));
    }),

    second_factor_list: method(z.strictObject({ cursor: identifier.optional() }), async ({ cursor = '' }) => {
      await store.durable();
      const aids = await secondFactor.list(cursor, ENROLMENTS_PER_PAGE);
      return { mode: secondFactor.mode, aids, cursor: aids[ENROLMENTS_PER_PAGE - 1]?.aid ?? null };
    }),

    second_factor_reset: method(oneAid, async ({ aid }) => {
      await change(() => secondFactor.reset(aid));
      return { aid, mode: secondFactor.mode };
    }),

    second_factor_unlock: method(oneAid, async ({ aid }) => {
      await change(() => secondFactor.unlock(aid));
      return { aid };
    }),
  };
}
