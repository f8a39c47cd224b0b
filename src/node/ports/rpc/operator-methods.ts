import { Refusal } from '../../../kel/refusal.js';
import { formatTime } from '../../../kel/time.js';
import { pendingEventOf } from '../../../kel/views/waiting.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Activity } from '../../ops/activity.js';
import { type AttentionParts, whatNeedsAttention } from '../../ops/attention/attention.js';
import { WitnessList, type WitnessListParts } from '../../ops/witness-list.js';
import { unlessCorrupt } from '../../resolve/census.js';
import { method } from './json-rpc.js';
import { identifier, none, page } from './parameters.js';

export type OperatorParts = AttentionParts &
  WitnessListParts & { readonly pipeline: Pipeline; readonly activity: Activity };

/** How the node and its work stand. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function operatorMethods(parts: OperatorParts) {
  const { pipeline, census, activity, webhook, watchList } = parts;
  const witnessList = new WitnessList(parts);
  return {
    node_attention: method(none, async () => ({ concerns: await whatNeedsAttention(parts) })),

    node_activity: method(none, () => Promise.resolve({ minutes: activity.lastHour() })),

    kel_totals: method(none, async () => {
      const { totals, at } = counted(await census.count());
      return {
        totals,
        watched: watchList.entries.size,
        guests: parts.store.retention.guests.size,
        countedAt: formatTime(at),
      };
    }),

    kel_pending: method(page.extend({ aid: identifier.optional() }), async ({ aid, offset, limit }) => {
      const all = aid === undefined ? counted(await census.count()).pending : undefined;
      const aids = (all?.first ?? [aid ?? '']).slice(offset, offset + limit);
      const events = await pipeline.run(({ ledger }) =>
        aids.flatMap((each) => unlessCorrupt(() => pendingEventOf(ledger, each)) ?? []),
      );
      return { total: all?.total ?? events.length, events };
    }),

    witness_list: method(page, async ({ offset, limit }) => {
      const { total, witnesses } = counted(await witnessList.get());
      return { total, witnesses: witnesses.slice(offset, offset + limit) };
    }),

    webhook_test: method(none, async () => {
      if (!webhook) throw new Refusal('not-found', 'The node has no webhook: start it with --webhook URL.');
      const problem = await webhook.test();
      const { origin, signed, waiting } = webhook.status;
      return { delivered: problem === undefined, problem: problem ?? null, origin, signed, waiting };
    }),
  };
}

function counted<T>(result: T | undefined): T {
  if (result === undefined) throw new Refusal('busy', 'The node is still counting its logs. Ask again in a moment.');
  return result;
}
