import { z } from 'zod';
import { verifySignedBytes } from '../../../kel/signing/signed-bytes.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Follower } from '../../follow/follower.js';
import { stateAt } from '../../resolve/past-states.js';
import { method } from './json-rpc.js';
import { base64, identifier, sequenceNumber } from './parameters.js';

export interface ResolveParts {
  readonly pipeline: Pipeline;
  readonly follower: Follower;
}

const shortText = z.string().min(1).max(256);
const pastEvent = z
  .strictObject({
    aid: identifier,
    sn: sequenceNumber.optional(),
    said: identifier.optional(),
    time: z.iso.datetime({ offset: true, error: 'must be a time such as 2026-01-31T12:00:00Z' }).optional(),
    seal: z.union([shortText, z.record(shortText, shortText)]).optional(),
  })
  .refine(
    ({ sn, said, time, seal }) => [sn, said, time, seal].filter((given) => given !== undefined).length === 1,
    'give one of "sn", "said", "time" and "seal"',
  );

const signed = z.strictObject({
  aid: identifier,
  base64,
  signatures: z.array(z.string()),
  sn: sequenceNumber.optional(),
  maxAgeSeconds: z.number().min(0).optional(),
});

/** The questions of those who rely on an AID's keys. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function resolveMethods({ pipeline, follower }: ResolveParts) {
  return {
    kel_state_at: method(pastEvent, ({ aid, ...choice }) => stateAt(pipeline, aid, choice)),

    signature_verify: method(signed, async ({ aid, base64, signatures, sn, maxAgeSeconds }) => {
      follower.noteInterest(aid);
      if (maxAgeSeconds !== undefined) await follower.requireConfirmed(aid, maxAgeSeconds);
      const bytes = Buffer.from(base64, 'base64');
      return pipeline.run(({ ledger }) => verifySignedBytes(ledger, aid, { bytes, signatures, sn }));
    }),
  };
}
