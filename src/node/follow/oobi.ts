import { isAid } from '../../kel/cesr/primitives.js';
import { LIMITS, NODE_LIMITS } from '../../kel/limits.js';
import type { Signed } from '../../kel/messages.js';
import { type Access, getAnswer, jsonIn, type Take, type Trouble, unreadable } from './answer.js';
import { HEAD_HEADER } from './log-headers.js';
import { isEventOf } from './log-reader.js';

export interface OobiReading {
  /** Absent only if the log came, in an answer that was whole and readable. */
  readonly trouble: Trouble | undefined;
  readonly askedAt: number;
}

/** The AID in an OOBI's path, if it has one. */
export function aidInOobi(url: URL): string | undefined {
  const aid = /\/oobi\/([^/]+)/.exec(url.pathname)?.[1];
  return aid !== undefined && isAid(aid) ? aid : undefined;
}

/** The AID that an OOBI is for: the one in its path, or else the one that its answer names. */
export async function identifyOobi(access: Access, url: URL): Promise<string | Trouble> {
  const inPath = aidInOobi(url);
  if (inPath !== undefined) return inPath;
  const { status, headers, text, trouble } = await getAnswer(access, url, () => undefined);
  const aid = status === 200 ? (listIn(text)?.aid ?? String(headers['keri-aid'])) : '';
  return isAid(aid) ? aid : (trouble ?? unreadable('it does not name the one AID that it is for'));
}

/** Reads the log of `aid` from an OOBI. If that is a page that lists other OOBIs, the first of them that works is read. */
export async function readOobi(access: Access, url: URL, aid: string, take: Take): Promise<OobiReading> {
  const { text, ...page } = await readStream(access, url, aid, take);
  const list = page.trouble && listIn(text);
  if (!list) return page;
  if (list.aid !== aid) return { ...page, trouble: unreadable('it lists the OOBIs of another AID') };
  let reason = 'there are none';
  for (const listed of list.urls) {
    const { trouble, askedAt } = await readStream(access, listed, aid, take);
    if (!trouble) return { trouble, askedAt };
    reason = `at ${listed.origin}, ${trouble.reason}`;
  }
  return { ...page, trouble: unreadable(`none of the OOBIs that it lists gives the log: ${reason}`) };
}

async function readStream(access: Access, url: URL, aid: string, take: Take): Promise<OobiReading & { text: string }> {
  let last: string | undefined;
  const note = (messages: Signed[]): unknown => {
    last = messages.findLast((signed) => isEventOf(aid, signed))?.message.said ?? last;
    return take(messages);
  };
  const { status, headers, askedAt, text, trouble } = await getAnswer(access, url, note);
  const shortfall =
    last === undefined
      ? unreadable(`it did not give the log of ${aid}`)
      : (headers[HEAD_HEADER] ?? last) === last
        ? undefined
        : unreadable('it leaves out its latest event');
  return { askedAt, text: status === 200 ? text : '', trouble: trouble ?? shortfall };
}

/** Such a page is an unsigned reply, often indented, so it is read as plain JSON. Nothing in it is trusted. */
function listIn(text: string): { aid: string; urls: URL[] } | undefined {
  const { t: type, r: route, a: data } = jsonIn(text);
  const { aid, urls } = Object(data) as Record<string, unknown>;
  const isList = type === 'rpy' && typeof route === 'string' && route.startsWith('/oobi/');
  if (!isList || typeof aid !== 'string' || !Array.isArray(urls)) return undefined;
  const parse = (each: unknown): URL | null =>
    typeof each === 'string' && each.length <= LIMITS.urlLength ? URL.parse(each) : null;
  return { aid, urls: urls.slice(0, NODE_LIMITS.oobisPerPage).flatMap((each) => parse(each) ?? []) };
}
