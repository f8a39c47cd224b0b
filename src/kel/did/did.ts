import { toText } from '../bytes.js';
import { isAid } from '../cesr/primitives.js';
import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';

/** The names that DID Resolution gives to failures. */
export type DidErrorName =
  | 'INVALID_DID'
  | 'INVALID_OPTIONS'
  | 'NOT_FOUND'
  | 'REPRESENTATION_NOT_SUPPORTED'
  | 'INVALID_DID_DOCUMENT'
  | 'METHOD_NOT_SUPPORTED'
  | 'FEATURE_NOT_SUPPORTED';

export class DidError extends Error {
  constructor(
    readonly code: DidErrorName,
    message: string,
  ) {
    super(message);
  }
}

export interface Did {
  /** As it was written. */
  readonly text: string;
  readonly aid: string;
  /** For a did:webs, the URL of the folder that holds did.json and keri.cesr. */
  readonly folder: string | undefined;
}

const HOST = /^[a-z\d](?:[a-z\d.-]*[a-z\d])?(?:%3a\d{1,5})?$/i;
const PATH_SEGMENT = /^(?!\.\.?$)[\w.~-]+$/;

export function parseDid(text: string): Did {
  const invalid = (problem: string): DidError =>
    new DidError('INVALID_DID', `${quote(text)} is not a DID: ${problem}.`);
  if (toText(text, 'A DID').length > LIMITS.didLength) throw invalid(`it has more than ${LIMITS.didLength} characters`);
  const [scheme, method = '', ...parts] = text.split(':');
  const aid = parts.pop();
  if (scheme !== 'did' || !/^[a-z\d]+$/.test(method) || !aid) throw invalid('its form must be did:METHOD:ID');
  if (method !== 'keri' && method !== 'webs')
    throw new DidError('METHOD_NOT_SUPPORTED', `The method ${quote(method)} is neither did:keri nor did:webs.`);
  if (!isAid(aid)) throw invalid('it must end in an AID');
  const [host, ...path] = parts;
  if (method === 'keri') {
    if (host !== undefined) throw invalid('its form must be did:keri:AID');
    return { text, aid, folder: undefined };
  }
  const folder = `https://${[host?.replace(/%3a/i, ':'), ...path, aid].join('/')}/`;
  if (!HOST.test(host ?? '') || !path.every((segment) => PATH_SEGMENT.test(segment)) || !URL.canParse(folder))
    throw invalid('its form must be did:webs:HOST[%3APORT][:PATH...]:AID');
  return { text, aid, folder: new URL(folder).href };
}

/** The AID that some text names, by itself or as a DID. */
export function aidIn(text: string): string | undefined {
  if (isAid(text)) return text;
  return didIn(text)?.aid;
}

/** As `parseDid`, for text that may be something else. */
export function didIn(text: string): Did | undefined {
  try {
    return text.startsWith('did:') ? parseDid(text) : undefined;
  } catch (error) {
    if (error instanceof DidError) return undefined;
    throw error;
  }
}

/** Two spellings of one did:webs may differ in the case of the host and of its `%3A`. */
export function isSameDid(first: Did, second: Did | undefined): boolean {
  return first.aid === second?.aid && first.folder === second.folder;
}

/** A did:webs and the did:web at the same place are twins. This gives the one for the other. */
export function twinOf(did: string): string {
  return did.replace(/^did:web(s?):/, (_, secure) => (secure ? 'did:web:' : 'did:webs:'));
}
