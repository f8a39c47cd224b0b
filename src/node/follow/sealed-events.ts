import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { isAid } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { EventRef, Signed } from '../../kel/messages.js';
import type { CredentialState } from '../../kel/views/registry-state.js';
import type { Alerts } from '../alerts/alerts.js';
import { recentMap } from '../base/recent-map.js';
import type { Config } from '../config/config.js';
import type { Intake } from '../ingest/intake.js';
import type { Access } from './answer.js';
import { type Endpoint, getFrom } from './log-reader.js';
import type { WatchList } from './watch-list.js';

const EVENTS_PER_SLICE = 200;
const REQUESTS_PER_VISIT = 10;
/** Most seals that stay unexplained are of something else, such as a delegate. */
const LONGEST_PAUSE_MS = 86_400_000;
const NO_ROUTE_MS = 600_000;

export interface SealedEventsParts {
  readonly ledger: Ledger;
  readonly config: Config;
  readonly intake: Intake;
  readonly alerts: Alerts;
  readonly watchList: WatchList;
}

/** A credential's state, which is in doubt while the event that its issuer sealed next cannot be had. */
export type CredentialStanding = Omit<CredentialState, 'status'> & {
  readonly status: CredentialState['status'] | 'in-doubt';
  readonly reason?: string;
};

interface Sought {
  /** Its `aid` is the registry or the credential. */
  readonly seal: EventRef;
  readonly since: number;
  /** By witness. */
  readonly askedAt: Map<string, number>;
  isAlerted: boolean;
}

interface Search {
  /** The latest event whose seals have been looked at. */
  through: EventRef | undefined;
  readonly sought: Map<string, Sought>;
  hasOverflowed: boolean;
}

/** Fetches the registry events that a log's verified events seal: they are how credentials are issued and revoked. */
export class SealedEvents {
  private readonly searches = recentMap<Search>(20_000);
  private readonly withoutRoute = recentMap<number>(10_000, { ttl: NO_ROUTE_MS });
  private readonly inDoubt = new Set<string>();

  constructor(private readonly parts: SealedEventsParts) {}

  /** Asks one witness for some of them, revocations first. Returns whether more are due. */
  async fetch(access: Access, endpoint: Endpoint, aid: string): Promise<boolean> {
    const { ledger, intake } = this.parts;
    const { sought } = await this.search(aid);
    if (this.withoutRoute.has(endpoint.url.href)) return false;
    const due = [...sought.values()].filter((each) => this.isDue(each, endpoint.witness));
    const ordered = [true, false].flatMap((first) => due.filter(({ seal }) => this.mayRevoke(seal) === first));
    let requests = 0;
    for (const { seal, askedAt } of ordered) {
      if (!this.isMissing(aid, seal)) sought.delete(keyOf(seal));
      else if (requests++ === REQUESTS_PER_VISIT) return true;
      else {
        askedAt.set(endpoint.witness, Date.now());
        const isRegistry = seal.aid === seal.said || ledger.registryEvent(seal.aid, seal.aid, 0) !== undefined;
        const isWanted = ({ message }: Signed): boolean => message.kind === 'registry' && message.subject === seal.aid;
        const path = `query?typ=tel&${isRegistry ? 'reg' : 'vcid'}=${seal.aid}`;
        const { status } = await getFrom(access, endpoint, path, (messages) =>
          intake.takeAll(messages.filter(isWanted), { via: 'poll' }),
        );
        if (status === 404) this.withoutRoute.set(endpoint.url.href, 1);
        if (status === 404 || status === 0) return false;
        if (!this.isMissing(aid, seal)) sought.delete(keyOf(seal));
      }
    }
    return false;
  }

  /** Raises an alert for each revocation that a watched log has sealed, and that could not be had for `silent-seconds`. */
  alertOverdue(aid: string): void {
    const { config, alerts, watchList } = this.parts;
    if (!watchList.isWatched(aid)) return;
    for (const each of this.searches.peek(aid)?.sought.values() ?? []) {
      const { seal, since, isAlerted } = each;
      if (isAlerted || Date.now() - since < config['silent-seconds'] * 1000) continue;
      if (!this.mayRevoke(seal) || !this.isMissing(aid, seal)) continue;
      each.isAlerted = true;
      alerts.raise({ type: 'revocation-in-doubt', aid, credential: seal.aid, saids: [seal.said] });
    }
  }

  /** Has `alertOverdue` called in good time, for a log that peers push and that may therefore never be polled. */
  async review(aid: string, stopping: AbortSignal): Promise<void> {
    const { config, watchList } = this.parts;
    const isInDoubt = ({ seal, isAlerted }: Sought): boolean =>
      !isAlerted && this.mayRevoke(seal) && this.isMissing(aid, seal);
    const hasDoubt = async (): Promise<boolean> =>
      watchList.isWatched(aid) && [...(await this.search(aid)).sought.values()].some(isInDoubt);
    if (!(await hasDoubt()) || this.inDoubt.has(aid)) return;
    this.inDoubt.add(aid);
    try {
      do {
        await sleep(config['poll-seconds'] * 1000, undefined, { signal: stopping });
        this.alertOverdue(aid);
      } while (await hasDoubt());
    } finally {
      this.inDoubt.delete(aid);
    }
  }

  async standingOf(state: CredentialState): Promise<CredentialStanding> {
    const { issuer, i: credential, status, a: anchor } = state;
    if (status === 'revoked') return state;
    const revokes = (seal: EventRef): boolean =>
      seal.aid === credential && seal.sn === 1 && this.isMissing(issuer, seal);
    const { sought, hasOverflowed } = await this.search(issuer);
    let seal = [...sought.values()].find((each) => revokes(each.seal))?.seal;
    if (hasOverflowed) for await (const seals of this.sealsFrom(issuer, anchor.s)) seal ??= seals.find(revokes);
    if (!seal) return state;
    const reason = `its issuer has sealed ${seal.said}, which would revoke it, and that event has not been found`;
    return { ...state, status: 'in-doubt', reason };
  }

  /** Brings the search of a log up to its verified event. */
  private async search(aid: string): Promise<Search> {
    const { ledger } = this.parts;
    const tip = ledger.log(aid)?.verified;
    let search = this.searches.get(aid);
    // After a recovery, other events hold the positions that were looked at.
    if (!search || (search.through && !ledger.isOn('verified', search.through)))
      this.searches.set(aid, (search = { through: undefined, sought: new Map(), hasOverflowed: false }));
    for await (const seals of this.sealsFrom(aid, (search.through?.sn ?? -1) + 1))
      for (const seal of seals) if (this.isMissing(aid, seal)) seek(search, seal);
    search.through = tip;
    return search;
  }

  private async *sealsFrom(aid: string, first: number): AsyncGenerator<readonly EventRef[]> {
    for (let sn = first, logged; (logged = this.parts.ledger.at('verified', aid, sn)); sn++) {
      yield logged.event.seals;
      if ((sn + 1) % EVENTS_PER_SLICE === 0) await setImmediate();
    }
  }

  private isMissing(issuer: string, seal: EventRef): boolean {
    const { ledger } = this.parts;
    const { aid: subject, sn, said } = seal;
    if (!isAid(subject) || ledger.find(seal) || !ledger.anyAnchor(issuer, seal)) return false;
    return ![subject, ...ledger.registriesOf(subject)].some(
      (registry) => ledger.registryEvent(registry, subject, sn)?.event.said === said,
    );
  }

  private mayRevoke({ aid, sn }: EventRef): boolean {
    return sn === 1 && this.parts.ledger.registriesOf(aid).length > 0;
  }

  /** An event may reach a witness well after its anchor, so the pause grows with the time that it has been sought. */
  private isDue({ seal, since, askedAt }: Sought, witness: string): boolean {
    const last = askedAt.get(witness);
    if (last === undefined) return true;
    const longest = this.mayRevoke(seal) ? NODE_LIMITS.outboundPauseMs : LONGEST_PAUSE_MS;
    return (
      Date.now() - last >= Math.min(Math.max((last - since) / 2, this.parts.config['poll-seconds'] * 500), longest)
    );
  }
}

function seek(search: Search, { aid, sn, said }: EventRef): void {
  const { sought } = search;
  const seal = { aid, sn, said };
  if (!sought.has(keyOf(seal)))
    sought.set(keyOf(seal), { seal, since: Date.now(), askedAt: new Map(), isAlerted: false });
  if (sought.size <= NODE_LIMITS.soughtSeals) return;
  const [oldest = ''] = sought.keys();
  sought.delete(oldest);
  search.hasOverflowed = true;
}

function keyOf({ aid, sn, said }: EventRef): string {
  return `${aid}.${sn}.${said}`;
}
