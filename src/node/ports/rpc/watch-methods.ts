import { z } from 'zod';
import { Refusal } from '../../../kel/refusal.js';
import { statusOf } from '../../../kel/rules/status.js';
import { OPERATOR } from '../../../store/watches.js';
import { httpUrl } from '../../config/schema.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid } from './parameters.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { DiskGuard } from '../../core/disk-guard.js';
import type { Alerts } from '../../alerts/alerts.js';
import type { WatchList } from '../../follow/watch-list.js';
import type { Confirmations } from '../../follow/confirmations.js';
import type { Watcher } from '../../follow/watcher.js';
import type { Peering } from '../p2p/peering.js';
import type { Trace } from '../p2p/trace.js';

export interface WatchParts {
  readonly pipeline: Pipeline;
  readonly disk: DiskGuard;
  readonly confirmations: Confirmations;
  readonly alerts: Alerts;
  readonly watchList: WatchList;
  readonly watcher: Watcher;
  readonly network: Peering | undefined;
  readonly trace: Trace;
}

const ALERTS_PER_CALL = 500;

const feed = z.strictObject({ after: z.int().min(0).optional(), waitSeconds: z.number().min(0).max(60).default(0) });
const target = z
  .strictObject({ aid: identifier.optional(), oobi: httpUrl.optional() })
  .refine(({ aid, oobi }) => (aid === undefined) !== (oobi === undefined), 'give either "aid" or "oobi"');

/** Watching, alerts, and the network. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function watchMethods({
  pipeline,
  watchList,
  alerts,
  trace,
  disk,
  watcher,
  network,
  confirmations,
}: WatchParts) {
  return {
    watch_add: method(target, async ({ aid, oobi = '' }): Promise<{ aid: string; problem?: string | undefined }> => {
      disk.check();
      if (aid === undefined) return { aid: await watcher.watchOobi(oobi) };
      await pipeline.run(() => watchList.add(aid));
      return { aid, problem: watcher.lackOfSource(aid, network?.hasPoolPeers ?? false) };
    }),

    watch_remove: method(oneAid, async ({ aid }) => {
      disk.check();
      if (await pipeline.run(() => watchList.remove(aid))) return { aid };
      throw new Refusal('not-found', `${aid} is not being watched.`);
    }),

    watch_list: method(none, () =>
      pipeline.run(({ ledger }) => ({
        all: watchList.all,
        watches: [...watchList.entries].map(([aid, askers]) => {
          const log = ledger.log(aid);
          return {
            aid,
            status: log ? statusOf(ledger, log) : null,
            sn: log?.verified?.sn.toString(16) ?? null,
            ...confirmations.describe(aid),
            clients: askers.map(([by]) => by).filter((by) => by !== OPERATOR),
          };
        }),
      })),
    ),

    alert_list: method(feed, async ({ after = alerts.log.lastId, waitSeconds }) => {
      if (after >= alerts.log.lastId) await alerts.raised.next('', waitSeconds * 1000);
      return pipeline.run(() => {
        const found = alerts.log.after(after, ALERTS_PER_CALL);
        return { alerts: found, last: found.at(-1)?.id ?? alerts.log.lastId };
      });
    }),

    p2p_peers: method(none, () =>
      Promise.resolve({
        addresses: network?.addresses ?? [],
        peers: network?.peers ?? [],
        unmet: network?.dialler?.unmet ?? [],
      }),
    ),

    p2p_trace: method(feed, ({ after, waitSeconds }) => {
      if (!network)
        throw new Refusal('not-found', 'The node has no peers: discovery is off, and it has no --p2p or --peer.');
      return trace.read(after, waitSeconds * 1000);
    }),
  };
}
