import { quote } from '../../../kel/refusal.js';
import { verifyStream } from '../../../kel/verifier.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import { CESR, JSON_CESR } from '../../ports/http/responses.js';
import type { OutboundResponse } from '../../outbound/client.js';
import { aidInOobi } from '../../follow/oobi.js';
import { failed, type Finding, ok } from './finding.js';
import { repliesIn } from './replies.js';
import type { Visitor } from './visitor.js';

/** What a node's OOBI says, once its signatures have held. */
export interface Introduction {
  readonly aid: string;
  readonly urls: readonly string[];
}

const OWN_OOBI = 'Give the node\'s own OOBI, which "keld status" shows, and see that any proxy passes the path on.';

/** Resolves an OOBI as a client does. It returns nothing if the later checks would have nothing to go on. */
export async function* checkIntroduction(
  visitor: Visitor,
  oobi: URL,
): AsyncGenerator<Finding, Introduction | undefined> {
  const started = performance.now();
  let response: OutboundResponse;
  try {
    response = await visitor.get(oobi);
  } catch (error) {
    yield failed('reachable', `${oobi.origin} cannot be reached: ${reasonOf(error)}.`, remedyFor(error));
    return undefined;
  }
  yield ok('reachable', `${oobi.origin} answered in ${Math.round(performance.now() - started)} ms.`);
  const served = checkServing(response);
  yield served;
  if (response.status !== 200) return undefined;

  const { states, problems } = verifyStream(response.body);
  const aid = aidInOobi(oobi) ?? Object.keys(states)[0] ?? '';
  const { signed, others } = repliesIn(response.body, aid);
  const isForged = others.some(({ claim }) => claim?.aid === aid);
  if (states[aid]?.n.length) {
    yield failed('signatures', `The OOBI introduces ${aid}, which is a controller and not a node.`, OWN_OOBI);
  } else if (problems.length > 0 || isForged || !states[aid]) {
    const cause = problems[0]?.message ?? (isForged ? 'A reply is not signed by its AID.' : "It lacks the node's log.");
    yield failed(
      'signatures',
      `The OOBI does not verify. ${cause}`,
      'See that the URL leads to the node, and that no proxy rewrites its responses.',
    );
  } else {
    yield ok('signatures', `The log and ${signed.length} replies are signed by ${aid}.`);
    return { aid, urls: signed.flatMap(({ claim }) => (claim?.type === 'location' && claim.url ? claim.url : [])) };
  }
  return undefined;
}

function checkServing({ status, headers }: OutboundResponse): Finding {
  const type = headers['content-type'] ?? '';
  if (status >= 300 && status < 400)
    return failed(
      'oobi',
      `The OOBI redirects to ${quote(headers.location ?? '', 200)}.`,
      'Hand out that address, and set it as public-url.',
    );
  if (status >= 500)
    return failed(
      'oobi',
      `The OOBI answered with status ${status}.`,
      'See that the node is running, and that any proxy points at its http port.',
    );
  if (status !== 200) return failed('oobi', `The OOBI answered with status ${status}.`, OWN_OOBI);
  if (type === JSON_CESR || type === CESR) return ok('oobi', `It is served as ${type}.`);
  return failed(
    'oobi',
    `It is served as ${quote(type)}, which clients refuse.`,
    'Have the proxy pass Content-Type on unchanged, with no charset.',
  );
}

export function remedyFor(error: unknown): string {
  const code = codeOf(error) ?? '';
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return 'Correct the name, or add its DNS record.';
  if (/CERT|SIGNATURE/.test(code))
    return 'Serve a current certificate for this name, with its whole chain. For a private CA, set NODE_EXTRA_CA_CERTS.';
  if (code === 'EPROTO' || code.startsWith('ERR_SSL'))
    return 'The port does not speak TLS: use http://, or set tls-cert and tls-key.';
  return 'See that the node listens on that address (the default is loopback alone), and that the firewall lets the port in.';
}
