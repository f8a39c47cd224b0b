import { type Did, DidError } from '../../kel/did/did.js';
import { checkDidJson } from '../../kel/did/publication.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { quote, Refusal } from '../../kel/refusal.js';
import { isLoopback } from '../base/addresses.js';
import { reasonOf } from '../base/errors.js';
import { jsonIn, type Trouble } from '../follow/answer.js';
import { identifyOobi } from '../follow/oobi.js';
import { readShort } from '../outbound/client.js';
import { hostOf } from '../outbound/headers.js';
import { type Reach, Survey } from './survey.js';

export interface Fetched {
  readonly survey: Survey;
  /** What could not be read or checked, though the log was had. */
  readonly warnings: string[];
}

/** Gets a log from its OOBI or its did:webs host, and from any further OOBIs. Its witnesses have yet to be asked. */
export async function fetchLog(target: URL | Did, oobis: readonly URL[], reach: Reach): Promise<Fetched> {
  const survey = new Survey(target instanceof URL ? await aidAt(target, reach) : target.aid, reach);
  const warnings = target instanceof URL ? [] : await readDidWebs(survey, target);
  for (const url of target instanceof URL ? [target, ...oobis] : oobis) {
    const aid = url === target ? survey.aid : await identifyOobi(survey.accessTo(url), url);
    const trouble = typeof aid === 'string' ? await survey.readOobi(url, aid) : aid;
    if (trouble) warnings.push(unusable(url, trouble));
  }
  if (survey.ledger.log(survey.aid)) return { survey, warnings };
  const nowhere = `An AID or a did:keri does not say where its log is: give an OOBI of ${survey.aid} too.`;
  throw new Refusal('not-found', warnings.join(' ') || nowhere);
}

/** Where a did:webs may be served. TLS adds nothing to a log's own signatures, so a local host need not have it. */
export function foldersOf({ folder }: Did): URL[] {
  if (folder === undefined) return [];
  const url = new URL(folder);
  return isLoopback(hostOf(url)) ? [url, new URL(folder.replace('https:', 'http:'))] : [url];
}

async function aidAt(url: URL, { client, signal, typedOrigins }: Reach): Promise<string> {
  const aid = await identifyOobi(
    { client, signal, typedOrigin: typedOrigins.find((each) => each === url.origin) },
    url,
  );
  if (typeof aid === 'string') return aid;
  throw new Refusal('not-found', unusable(url, aid));
}

async function readDidWebs(survey: Survey, did: Did): Promise<string[]> {
  const failures: string[] = [];
  for (const folder of foldersOf(did)) {
    const url = new URL('keri.cesr', folder);
    const trouble = await survey.readOobi(url);
    const log = survey.ledger.log(did.aid);
    if (trouble) failures.push(unusable(url, trouble));
    if (!log) continue;
    if (trouble) throw new DidError('INVALID_DID_DOCUMENT', unusable(url, trouble));
    const didJson = await readDidJson(survey, new URL('did.json', folder));
    if (typeof didJson === 'string') return [`The did.json of ${did.text} could not be checked: ${didJson}.`];
    checkDidJson(did, survey.ledger.establishmentOf(log), didJson);
    return [];
  }
  return failures;
}

/** The document, or else why there is none. */
async function readDidJson(survey: Survey, url: URL): Promise<object | string> {
  const { client, signal, typedOrigin } = survey.accessTo(url);
  try {
    const { status, body } = await client.open({ url, method: 'GET', typedOrigin }, signal);
    const text = new TextDecoder().decode(await readShort(body, NODE_LIMITS.outboundMs));
    return status === 200 ? jsonIn(text) : `it answered with status ${status}`;
  } catch (error) {
    return reasonOf(error);
  }
}

/** The rest of a URL may hold a secret. */
function unusable({ origin, pathname }: URL, { reason }: Trouble): string {
  return `${quote(origin + pathname, 200)} cannot be used: ${reason}.`;
}
