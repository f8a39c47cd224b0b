import type { KeyEvent, EventRef, Signed } from '../../kel/messages.js';
import { recentMap } from '../base/recent-map.js';
import { type Access, type Answer, getAnswer, jsonIn, type Take, type Trouble, unreadable } from './answer.js';
import { HEAD_HEADER, HELD_HEADER } from './log-headers.js';

const REMEMBER_MS = 600_000;
/** What servers and their proxies answer for a route that they lack. */
const NO_ROUTE = new Set([400, 401, 403, 404, 405, 406, 410, 501]);

type Route = 'log' | 'query' | 'oobi';

/** A witness, and the URL under which its routes are. */
export interface Endpoint {
  readonly witness: string;
  readonly url: URL;
}

export interface Wanted {
  readonly aid: string;
  /** Where to start, by the witness's first-seen number or by sequence number, whichever its routes allow. */
  readonly from?: { readonly firstSeen: number; readonly sn: number } | undefined;
  /** What is held already. A keld witness that holds the same says only that. */
  readonly etag?: string | undefined;
  readonly isDelegate?: boolean;
}

export interface Reading {
  /** Absent only if the answer was whole and readable. */
  readonly trouble: Trouble | undefined;
  /** `events` of the log came; or the witness holds the `same` as the `etag`; or it said that the AID is `unknown`. */
  readonly found: 'events' | 'same' | 'unknown' | 'nothing';
  /** The answer is no older than this. */
  readonly askedAt: number;
  readonly bytes: number;
  readonly etag: string | undefined;
  /** The witness is held back from signing, so it may have signed more than it shows. */
  readonly isHeld: boolean;
  readonly route: Route;
}

interface Abilities {
  readonly lacks: Set<Route>;
  /** Its `/log` follows a delegate's events with all of the delegator's. */
  appendsDelegator: boolean;
}

export function isEventOf(aid: string, signed: Signed): signed is Signed<KeyEvent> {
  return signed.message.kind === 'event' && signed.message.aid === aid;
}

/** Gets a path under a witness's URL. A server that hosts many witnesses picks one by the header. */
export function getFrom(
  access: Access,
  { witness, url }: Endpoint,
  path: string,
  take: Take,
  etag?: string,
): Promise<Answer> {
  const base = url.pathname.endsWith('/') ? url : new URL(`${url.pathname}/`, url);
  return getAnswer(access, new URL(path, base), take, { 'cesr-destination': witness, 'if-none-match': etag });
}

/** Reads logs from witnesses of any make, and remembers which routes each server has. It needs no daemon. */
export class LogReader {
  private readonly abilities = recentMap<Abilities>(10_000, { ttl: REMEMBER_MS });

  /** `take` gets whatever the witness sends, which may include other logs, and has to check it all. */
  async read(access: Access, endpoint: Endpoint, wanted: Wanted, take: Take): Promise<Reading> {
    const abilities = this.abilitiesAt(endpoint);
    const missing: Reading[] = [];
    for (const route of this.routesFor(endpoint, wanted)) {
      const attempt = (from: Wanted['from']): ReturnType<typeof readBy> =>
        readBy(route, access, endpoint, { ...wanted, from }, take);
      const isResumed = route !== 'oobi' && !!wanted.from && wanted.from[route === 'log' ? 'firstSeen' : 'sn'] > 0;
      let result = await attempt(isResumed ? wanted.from : undefined);
      // A witness that is behind has nothing at that place.
      if (isResumed && result.isMissing) result = await attempt(undefined);
      const { reading, isMissing, hasOtherLogs } = result;
      if (reading.found === 'unknown') return this.checkUnknown(access, endpoint, reading);
      if (isMissing) {
        missing.push(reading);
        continue;
      }
      if (reading.found !== 'nothing') for (const each of missing) abilities.lacks.add(each.route);
      abilities.appendsDelegator ||= route === 'log' && hasOtherLogs;
      return reading;
    }
    return this.explainMissing(access, endpoint, wanted.aid, missing);
  }

  /** A small request that shows whether a log has grown past `tip`. It can miss a recovery, so it confirms nothing. */
  async seemsUnchanged(
    access: Access,
    endpoint: Endpoint,
    wanted: Wanted,
    { aid, sn, said }: EventRef,
  ): Promise<boolean> {
    const [route] = this.routesFor(endpoint, wanted);
    if (route === 'oobi') return lacksEvent(access, endpoint, aid, sn + 1);
    let latest: string | undefined;
    const path = route === 'log' ? `ksn?pre=${aid}` : `query?typ=kel&pre=${aid}&sn=${sn}`;
    const { trouble } = await getFrom(access, endpoint, path, (messages) => {
      const message = messages.at(-1)?.message;
      latest = message?.kind === 'event' ? message.said : message?.kind === 'reply' ? message.notice?.said : undefined;
    });
    return !trouble && latest === said;
  }

  private abilitiesAt({ url }: Endpoint): Abilities {
    let abilities = this.abilities.get(url.href);
    if (!abilities) this.abilities.set(url.href, (abilities = { lacks: new Set(), appendsDelegator: false }));
    return abilities;
  }

  private routesFor(endpoint: Endpoint, { isDelegate }: Wanted): Route[] {
    const { lacks, appendsDelegator } = this.abilitiesAt(endpoint);
    const routes: Route[] = isDelegate && appendsDelegator ? ['query', 'log', 'oobi'] : ['log', 'query', 'oobi'];
    return routes.filter((route) => !lacks.has(route));
  }

  /** An OOBI is refused alike for an unknown AID and for one whose latest event lacks receipts. */
  private async explainMissing(access: Access, endpoint: Endpoint, aid: string, missing: Reading[]): Promise<Reading> {
    const reading = missing.reduce((chosen, each) => (chosen.trouble?.state === 'unreadable' ? chosen : each));
    if (await lacksEvent(access, endpoint, aid, 0))
      return this.checkUnknown(access, endpoint, { ...reading, found: 'unknown', trouble: undefined });
    if (missing.length > 1) this.abilities.delete(endpoint.url.href);
    return reading;
  }

  /** Whoever has taken over a witness's old URL does not know the AID either. */
  private async checkUnknown(access: Access, endpoint: Endpoint, reading: Reading): Promise<Reading> {
    const { witness } = endpoint;
    let isThere = false as boolean;
    const { status, trouble } = await getFrom(access, endpoint, `oobi/${witness}/controller`, (messages) => {
      isThere ||= messages.some((signed) => isEventOf(witness, signed));
    });
    if (isThere) return reading;
    const stranger = unreadable('the server at its location knows neither the log nor the witness');
    return { ...reading, found: 'nothing', trouble: trouble && !NO_ROUTE.has(status) ? trouble : stranger };
  }
}

async function readBy(
  route: Route,
  access: Access,
  endpoint: Endpoint,
  wanted: Wanted,
  take: Take,
): Promise<{ reading: Reading; isMissing: boolean; hasOtherLogs: boolean }> {
  const { aid } = wanted;
  const etag = route === 'log' ? wanted.etag : undefined;
  const seen = { last: undefined as string | undefined, hasOtherLogs: false };
  const note = (messages: Signed[]): unknown => {
    for (const { message } of messages) {
      if (message.kind === 'event' && message.aid === aid) seen.last = message.said;
      else if (message.kind === 'event') seen.hasOtherLogs = true;
    }
    return take(messages);
  };
  const answer = await getFrom(access, endpoint, pathOf(route, wanted), note, etag);
  const { status, headers, askedAt, bytes } = answer;
  const { hasOtherLogs } = seen;
  const result = (
    found: Reading['found'],
    trouble?: Trouble,
    isMissing = false,
  ): Awaited<ReturnType<typeof readBy>> => ({
    reading: { found, trouble, askedAt, bytes, route, etag: headers.etag, isHeld: HELD_HEADER in headers },
    isMissing,
    hasOtherLogs,
  });

  if (status === 304 && etag !== undefined) return result('same');
  if (seen.last !== undefined) {
    const isWithheld = (headers[HEAD_HEADER] ?? seen.last) !== seen.last;
    return result(
      'events',
      answer.trouble ?? (isWithheld ? unreadable('its OOBI leaves out its latest event') : undefined),
    );
  }
  if (!wanted.from && saysUnknown(route, answer)) return result('unknown');
  const isOtherPage = status === 200 && answer.trouble?.state !== 'unreachable' && !answer.text.includes(aid);
  const hasNoEvent = status === 200 && !answer.trouble;
  const trouble = answer.trouble ?? unreadable('its answer has no event of the log');
  return result('nothing', trouble, NO_ROUTE.has(status) || isOtherPage || hasNoEvent);
}

function pathOf(route: Route, { aid, from }: Wanted): string {
  if (route === 'log') return `log?pre=${aid}&fn=${(from?.firstSeen ?? 0).toString(16)}&delegators=no`;
  return route === 'query' ? `query?typ=kel&pre=${aid}${from ? `&sn=${from.sn}` : ''}` : `oobi/${aid}/witness`;
}

/** A bare 404 may be a proxy's. These are the words of keld, and of keripy. */
function saysUnknown(route: Route, { status, headers, bytes, text, trouble }: Answer): boolean {
  if (route === 'query')
    return status === 200 && bytes === 0 && !trouble && /cesr/.test(String(headers['content-type']));
  const { code, title } = jsonIn(text);
  return status === 404 && (code === 'unknown-aid' || title === 'AID not found');
}

/** Every keripy has this route, and names the AID when it lacks the event. */
async function lacksEvent(access: Access, endpoint: Endpoint, aid: string, sn: number): Promise<boolean> {
  const { status, text } = await getFrom(access, endpoint, `receipts?pre=${aid}&sn=${sn}`, () => undefined);
  const { description } = jsonIn(text);
  return status === 404 && typeof description === 'string' && description.startsWith(`event for ${aid} `);
}
