import { z } from 'zod';
import { Refusal } from '../../../kel/refusal.js';
import { CATEGORIES } from '../../resolve/categories.js';
import { listAids } from '../../resolve/directory.js';
import { timelineOf } from '../../../kel/views/timeline.js';
import { listWaiting } from '../../../kel/views/waiting.js';
import { method } from './json-rpc.js';
import { identifier, limit, page, sequenceNumber } from './parameters.js';

const partOfAid = z.string().regex(/^[\w-]{0,128}$/, 'must be at most 128 letters, digits, dashes and underscores');

/** Paging through what the node holds. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function exploreMethods(parts: Parameters<typeof listAids>[0] & { identity: { aid: string } }) {
  const { pipeline, identity } = parts;
  return {
    kel_list: method(
      z.strictObject({
        search: z.union([partOfAid, identifier]).default(''),
        guests: z.boolean().default(false),
        category: z.enum(CATEGORIES).optional(),
        order: z.enum(['aid', 'status']).default('aid'),
        cursor: partOfAid.optional(),
        limit,
      }),
      (query) => listAids(parts, query),
    ),

    kel_timeline: method(
      z.strictObject({ aid: identifier, from: sequenceNumber.optional(), limit }),
      ({ aid, from, limit }) =>
        pipeline.run(({ ledger }) => {
          const log = ledger.log(aid);
          if (!log) throw new Refusal('unknown-aid', `The AID ${aid} is not known to this node.`);
          return timelineOf(ledger, log, from === undefined ? Infinity : parseInt(from, 16), limit);
        }),
    ),

    escrow_list: method(page.extend({ aid: identifier.optional() }), (query) =>
      pipeline.run(({ ledger }) => listWaiting(ledger, pipeline.escrow, query, identity.aid)),
    ),
  };
}
