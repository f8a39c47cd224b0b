import { toText } from '../../kel/bytes.js';
import { isAid } from '../../kel/cesr/primitives.js';
import { designatedAliases } from '../../kel/did/aliases.js';
import { type Did, parseDid } from '../../kel/did/did.js';
import { checkDesignation } from '../../kel/did/resolution.js';
import { required } from '../../kel/ledger/ledger.js';
import { LIMITS, NODE_LIMITS } from '../../kel/limits.js';
import { quote, Refusal } from '../../kel/refusal.js';
import type { Verifier } from '../../kel/verifier.js';
import { lapseOf, delegationChainIn } from '../../kel/views/lineage.js';
import { isLoopback } from '../base/addresses.js';
import { loadConfig } from '../config/config.js';
import { settings } from '../config/schema.js';
import { AddressGuard } from '../outbound/address-guard.js';
import { OutboundClient } from '../outbound/client.js';
import { hostOf } from '../outbound/headers.js';
import { type Fetched, fetchLog, foldersOf } from './fetching.js';
import type { Resolved, ResolveOptions } from './resolved.js';

/** The verifier holds all that the sources gave, for further questions. */
export async function resolveLog(
  target: string | URL,
  options: ResolveOptions,
): Promise<{ resolved: Resolved; verifier: Verifier }> {
  const parsed = targetOf(target);
  return withFetched(parsed, options, async (fetched) => ({
    resolved: await judgeFetched(parsed, fetched),
    verifier: fetched.survey.verifier,
  }));
}

/** Asks all the witnesses of a log that has been fetched, and compares them. */
export async function judgeFetched(target: URL | Did, { survey, warnings }: Fetched): Promise<Resolved> {
  await survey.askWitnesses();
  const { aid, ledger, verifier } = survey;
  const state = required(verifier.state(aid), 'a log');
  const tip = ledger.log(aid)?.verified;
  if (tip && !(target instanceof URL))
    warnings.push(...checkDesignation(target, designatedAliases(ledger, tip, verifier.aliasCredentials)));
  const lapse = lapseOf(aid, delegationChainIn(ledger, aid));
  if (lapse && lapse.code !== state.status) warnings.push(lapse.message);
  const { witnessStates, confirmations } = survey.conclude();
  const confirmation = confirmations.describe(aid);
  const ok = state.status === 'verified' && confirmation.confirmedAt !== null && !lapse;
  return { ok, ...state, ...confirmation, witnesses: witnessStates.view(aid), warnings };
}

export async function withFetched<T>(
  target: URL | Did,
  options: ResolveOptions,
  use: (fetched: Fetched) => Promise<T>,
): Promise<T> {
  const { allow = [], untrusted = false, timeoutSeconds = NODE_LIMITS.resolve.seconds } = options;
  const oobis = (options.oobis ?? []).map(oobiUrl);
  if (!settings.shape['outbound-allow'].safeParse(allow).success)
    throw new Refusal('bad-request', 'What is allowed must be IP addresses or ranges, such as 10.0.0.0/8.');
  if (!(timeoutSeconds > 0 && timeoutSeconds <= NODE_LIMITS.resolve.mostSeconds))
    throw new Refusal(
      'bad-request',
      `The timeout must be above 0 and at most ${NODE_LIMITS.resolve.mostSeconds} seconds.`,
    );

  const typed = untrusted ? [] : [...(target instanceof URL ? [target] : foldersOf(target)), ...oobis];
  const guard = new AddressGuard(
    allow,
    typed.some((url) => isLoopback(hostOf(url))),
  );
  const proxyVariables = Object.entries(process.env).filter(([name]) => /^(?:https?|no)_proxy$/i.test(name));
  const client = new OutboundClient(guard, undefined, await loadConfig({}, Object.fromEntries(proxyVariables)));
  const signal = AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000));
  try {
    const typedOrigins = typed.map(({ origin }) => origin);
    return await use(await fetchLog(target, oobis, { ...NODE_LIMITS.resolve, client, signal, typedOrigins }));
  } finally {
    client.close();
  }
}

/** Takes it as it was pasted, with any quotes or spaces round it. A bare AID stands for its did:keri. */
function targetOf(given: string | URL): URL | Did {
  const text = (given instanceof URL ? given.href : toText(given, 'An OOBI or a DID'))
    .trim()
    .replace(/^(["'])(.*)\1$/, '$2');
  if (isAid(text)) return parseDid(`did:keri:${text}`);
  return text.startsWith('did:') ? parseDid(text) : oobiUrl(text);
}

function oobiUrl(text: string): URL {
  const url = text.length <= LIMITS.urlLength ? URL.parse(text) : null;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new Refusal('bad-request', `${quote(text)} is neither an http(s) OOBI URL nor a DID.`);
}
