import { z } from 'zod';
import { actionSchema } from '../../../attest/formats/action.js';
import { bindingSchema } from '../../../attest/formats/binding.js';
import { isQuorum, trustSchema } from '../../../attest/formats/issuers.js';
import { requireLineageOf } from '../../../attest/formats/lineage.js';
import type { RequestTerms } from '../../../attest/formats/request.js';
import { parse } from '../../../attest/formats/values.js';
import type { Follower } from '../../follow/follower.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid } from './parameters.js';
import type { Store } from '../../../store/store.js';
import type { Attestation } from '../../issuer/attestation.js';

/** A log that was confirmed longer ago is asked about before a credential is issued. */
const FRESH_SECONDS = 60;

const ISSUANCES_PER_CALL = 1000;

// Documents are left to `parse`, whose refusals have codes of their own.
const document = z.looseObject({});

const order = z
  .strictObject({
    aid: identifier,
    format: z.enum(['spec', 'wallet']).default('spec'),
    validSeconds: z.int().min(1).optional(),
    binding: document.optional(),
    lineage: z.boolean().default(false),
    issuers: z.array(z.string()).optional(),
    threshold: z.number().optional(),
  })
  .refine(
    ({ issuers, threshold }) => (issuers === undefined) === (threshold === undefined),
    'give "issuers" and "threshold" together',
  )
  .refine(
    ({ format, binding, threshold }) => format !== 'wallet' || (binding !== undefined && threshold === undefined),
    'the wallet format needs a binding, and takes no threshold',
  )
  .refine(({ format, lineage }) => format !== 'wallet' || !lineage, 'the wallet format has no place for a lineage');

/** Issuing and verifying Mina credentials. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function attestMethods(store: Store, attestation: Attestation, follower: Follower) {
  return {
    attest_issue: method(order, async ({ format, issuers, threshold, lineage: isWanted, ...rest }) => {
      const { issuer } = attestation;
      const binding = rest.binding && parse(bindingSchema, rest.binding, 'binding');
      const trust = issuers && parse(trustSchema, { issuers, threshold }, 'quorum');
      await follower.freshen(rest.aid, FRESH_SECONDS);
      if (format === 'wallet' && binding) return issuer.issueForWallet({ ...rest, binding });
      // Looked up first, so that no binding is spent in vain.
      const lineage = isWanted ? attestation.lineages.current(rest.aid) : undefined;
      const issued = await (trust && isQuorum(trust)
        ? attestation.issueRecursive({ ...rest, binding }, trust)
        : issuer.issue({ ...rest, binding }));
      return lineage ? { ...issued, lineage: requireLineageOf(issued.credential.app, lineage) } : issued;
    }),

    attest_lineage: method(oneAid, ({ aid }) => Promise.resolve(attestation.lineages.current(aid))),

    attest_lineages: method(none, () => Promise.resolve(attestation.lineages.list())),

    attest_issuer: method(none, () => {
      const { announcement, reply } = attestation.issuer;
      return Promise.resolve({ ...announcement, reply });
    }),

    attest_list: method(oneAid, ({ aid }) => store.attestations.latest(aid, ISSUANCES_PER_CALL)),

    attest_request: method(document, (terms) => attestation.verifier.request(terms as RequestTerms)),

    attest_verify: method(
      z.strictObject({ presentation: document, action: actionSchema.optional() }),
      ({ presentation, action }) => attestation.verifier.verify(presentation, action),
    ),
  };
}
