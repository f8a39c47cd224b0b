import { quote } from '../../../kel/refusal.js';
import { reasonOf } from '../../base/errors.js';
import { isWildcard } from '../../ports/listening.js';
import { isLoopback } from '../../base/addresses.js';
import { ForbiddenAddressError } from '../../outbound/client.js';
import { failed, type Finding, ok, warning } from './finding.js';
import { type Introduction, remedyFor } from './introduction.js';
import { repliesIn } from './replies.js';
import { hostOf, type Visitor } from './visitor.js';

const SET_URL = 'Restart the node with --public-url set to the URL that clients can reach.';
/** A node has one for each scheme, and there are three. */
const MAX_URLS = 8;

/** Clients use the OOBI once. From then on they go to the URLs that it advertises. */
export async function checkLocations(visitor: Visitor, oobi: URL, { aid, urls }: Introduction): Promise<Finding[]> {
  if (urls.length === 0) return [failed('advertised', 'The node advertises no URL.', SET_URL)];
  return Promise.all(urls.slice(0, MAX_URLS).map((url) => checkLocation(visitor, oobi, aid, url)));
}

/** A path under a node's URL, which may itself have one. */
export function under(base: URL, path: string): URL {
  return new URL(base.pathname.replace(/\/$/, '') + path, base.origin);
}

async function checkLocation(visitor: Visitor, oobi: URL, aid: string, text: string): Promise<Finding> {
  const url = URL.parse(text);
  const shown = quote(text, 200);
  if (!url || !['http:', 'https:', 'tcp:'].includes(url.protocol) || isWildcard(hostOf(url)))
    return failed('advertised', `${shown} is not an address that a client can call.`, SET_URL);
  const isLocal = isLoopback(hostOf(url));
  if (isLocal && !isLoopback(hostOf(oobi)))
    return failed('advertised', `${shown} sends each client to its own machine.`, SET_URL);
  try {
    if (url.protocol === 'tcp:') await visitor.knock(url);
    else if (!(await leadsTo(visitor, url, aid)))
      return failed('advertised', `${shown} leads to something other than this node.`, SET_URL);
  } catch (error) {
    if (error instanceof ForbiddenAddressError)
      return warning(
        'advertised',
        `${shown} is a private address, and was not tried.`,
        `If clients can reach it, add it to outbound-allow and check again. If not: ${SET_URL}`,
      );
    return failed(
      'advertised',
      `${shown} cannot be reached: ${reasonOf(error)}.`,
      `${remedyFor(error)} If the URL is wrong: ${SET_URL}`,
    );
  }
  const reached = `${shown} ${url.protocol === 'tcp:' ? 'takes connections' : 'leads to this node'}`;
  return isLocal
    ? warning('advertised', `${reached}, but only from this machine.`, SET_URL)
    : ok('advertised', `${reached}.`);
}

async function leadsTo(visitor: Visitor, url: URL, aid: string): Promise<boolean> {
  const { status, body } = await visitor.get(under(url, `/oobi/${aid}/controller`));
  return status === 200 && repliesIn(body, aid).signed.length > 0;
}
