import { z } from 'zod';
import { actionSchema } from '../../../attest/formats/action.js';
import { bindingSchema } from '../../../attest/formats/binding.js';
import { isQuorum, trustSchema } from '../../../attest/formats/issuers.js';
import type { RequestTerms } from '../../../attest/formats/request.js';
import { parse } from '../../../attest/formats/values.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid } from './parameters.js';
import type { Store } from '../../../store/store.js';
import type { Attestation } from '../../issuer/attestation.js';

const ISSUANCES_PER_CALL = 1000;

// Documents are left to `parse`, whose refusals have codes of their own.
const document = z.looseObject({});

const order = z
  .strictObject({
    aid: identifier,
    format: z.enum(['spec', 'wallet']).default('spec'),
    validSeconds: z.int().min(1).optional(),
    binding: document.optional(),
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
  );

/** Issuing and verifying Mina credentials. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function attestMethods(store: Store, attestation: Attestation) {
  return {
    attest_issue: method(order, async ({ format, issuers, threshold, ...rest }) => {
      const { issuer } = attestation;
      const binding = rest.binding && parse(bindingSchema, rest.binding, 'binding');
      const trust = issuers && parse(trustSchema, { issuers, threshold }, 'quorum');
      if (trust && isQuorum(trust)) return attestation.issueRecursive({ ...rest, binding }, trust);
      return format === 'wallet' && binding
        ? issuer.issueForWallet({ ...rest, binding })
        : issuer.issue({ ...rest, binding });
    }),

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
