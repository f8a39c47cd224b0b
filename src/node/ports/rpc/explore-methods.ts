import { z } from 'zod';
import { Refusal } from '../../../kel/refusal.js';
import { listAids } from '../../resolve/directory.js';
import { timelineOf } from '../../../kel/views/timeline.js';
import { listWaiting } from '../../../kel/views/waiting.js';
import { method } from './json-rpc.js';
import { identifier } from './parameters.js';

const limit = z.int().min(1).max(200).default(50);
const partOfAid = z.string().regex(/^[\w-]{0,128}$/, 'must be at most 128 letters, digits, dashes and underscores');
const sequenceNumber = z.string().regex(/^[\da-f]{1,13}$/, 'must be a sequence number in hex');

/** Paging through what the node holds. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function exploreMethods(parts: Parameters<typeof listAids>[0]) {
  const { pipeline } = parts;
  return {
    kel_list: method(
      z.strictObject({
        search: partOfAid.default(''),
        guests: z.boolean().default(false),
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

    escrow_list: method(
      z.strictObject({ aid: identifier.optional(), offset: z.int().min(0).default(0), limit }),
      (query) => pipeline.run(() => listWaiting(pipeline.escrow, query)),
    ),
  };
}
