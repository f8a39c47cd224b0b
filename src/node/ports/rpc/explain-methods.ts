import { z } from 'zod';
import { didIn } from '../../../kel/did/did.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { LIMITS, NODE_LIMITS } from '../../../kel/limits.js';
import { httpUrl } from '../../config/schema.js';
import type { OutboundClient } from '../../outbound/client.js';
import type { Census } from '../../resolve/census.js';
import { fetchLog, foldersOf } from '../../resolve/fetching.js';
import { explainText } from '../../resolve/pasted-text.js';
import { judgeFetched } from '../../resolve/without-node.js';
import { method } from './json-rpc.js';

export interface ExplainParts {
  readonly ledger: Ledger;
  readonly census: Census;
  readonly client: OutboundClient;
}

const pasted = z.string().max(NODE_LIMITS.pastedBytes, `must be at most ${NODE_LIMITS.pastedBytes} characters`);
const location = z
  .string()
  .max(LIMITS.urlLength)
  .refine(
    (text) => didIn(text)?.folder !== undefined || httpUrl.safeParse(text).success,
    'must be an OOBI or a did:webs',
  );

/** For what the operator has been handed. Neither method stores anything. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function explainMethods(parts: ExplainParts) {
  return {
    text_explain: method(z.strictObject({ text: pasted }), ({ text }) => explainText(text, parts)),

    oobi_check: method(z.strictObject({ location }), async ({ location }) => {
      const target = didIn(location) ?? new URL(location);
      const typedOrigins = (target instanceof URL ? [target] : foldersOf(target)).map(({ origin }) => origin);
      const [{ answerBytes, answers }, signal] = [NODE_LIMITS.resolve, AbortSignal.timeout(NODE_LIMITS.didFetch.ms)];
      const reach = { client: parts.client, signal, typedOrigins, answerBytes, answers };
      return judgeFetched(target, await fetchLog(target, [], reach));
    }),
  };
}
