import { aidOf } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { locationsOf } from '../../kel/views/endpoints.js';
import { OPERATOR, type Watch } from '../../store/watches.js';
import { recentMap } from '../base/recent-map.js';
import { httpUrlOf } from '../mail/routing.js';
import type { WatchList } from './watch-list.js';

/** Locations that are signed closer together than this are offered together. */
const MOVE_MICROSECONDS = 1e6;

/** A source of a log is a witness, named by its AID, or an OOBI, named by its URL. */
export function isOobi(source: string): boolean {
  return source.includes(':');
}

/** Where logs can be asked for. */
export class Sources {
  /** By witness: the HTTP location that is used in place of an older HTTPS one. */
  private readonly fallbacks = recentMap<string>(10_000);

  constructor(
    private readonly ledger: Ledger,
    private readonly watchList: Pick<WatchList, 'entries' | 'delegatesOf'>,
    private readonly ownAid: string,
  ) {}

  /** The other witnesses of a log. One that a rotation cuts still counts until that rotation is verified. */
  witnessesOf(aid: string): string[] {
    const { ledger } = this;
    const { head, verified } = ledger.log(aid) ?? {};
    const earlier =
      verified && verified.said !== head?.said ? ledger.authorityOf(ledger.get(verified)).witnesses.map(aidOf) : [];
    return [...new Set([...ledger.witnesses(aid), ...earlier])].filter((witness) => witness !== this.ownAid);
  }

  /** The OOBIs at which a log is watched: the operator's if there is one, since a client's may be anything. */
  oobisOf(aid: string): string[] {
    const oobis = (watch: Watch): string[] =>
      watch.flatMap(([, oobi]) => (/^https?:/i.test(oobi ?? '') ? (URL.parse(oobi ?? '')?.href ?? []) : []));
    const watch = this.watchFor(aid);
    const typed = oobis(watch.filter(([by]) => by === OPERATOR));
    return typed.length > 0 ? typed : [...new Set(oobis(watch))].slice(0, NODE_LIMITS.oobisPerWatch);
  }

  /** Those whose word confirms a log: its witnesses, or its OOBIs while it is not known to have any. */
  neededFor(aid: string): string[] {
    return [...this.witnessesOf(aid), ...(this.ledger.witnesses(aid).length === 0 ? this.oobisOf(aid) : [])];
  }

  urlOf(source: string): URL | undefined {
    if (isOobi(source)) return URL.parse(source) ?? undefined;
    const fallback = this.fallbacks.get(source);
    const isCurrent = fallback !== undefined && fallback === this.laterHttpUrlOf(source);
    return URL.parse((isCurrent ? fallback : httpUrlOf(this.ledger, source)) ?? '') ?? undefined;
  }

  /** For a witness that cannot be reached. One that has moved from HTTPS to HTTP may never withdraw the old location. */
  tryOtherLocation(witness: string): void {
    const url = this.laterHttpUrlOf(witness);
    if (url === undefined || this.fallbacks.has(witness)) this.fallbacks.delete(witness);
    else this.fallbacks.set(witness, url);
  }

  /** The server of an OOBI that the operator typed may be asked about that AID and its delegators, wherever it is. */
  typedOriginFor(aid: string): string | undefined {
    const typed = (each: string): string | undefined =>
      this.watchList.entries.get(each)?.find(([by]) => by === OPERATOR)?.[1];
    const [delegate = ''] = this.watchList.delegatesOf(aid);
    return URL.parse(typed(aid) ?? typed(delegate) ?? '')?.origin;
  }

  private laterHttpUrlOf(witness: string): string | undefined {
    const [secure, plain] = ['https://', 'http://'].map((scheme) =>
      locationsOf(this.ledger, witness).find(({ url }) => url.startsWith(scheme)),
    );
    return secure && plain && plain.held.reply.microseconds - secure.held.reply.microseconds > MOVE_MICROSECONDS
      ? plain.url
      : undefined;
  }

  /**
   * A delegate's OOBI has its delegators' logs too. It speaks for them only if none has witnesses: a delegate's witness
   * is not told of what the delegator does later.
   */
  private watchFor(aid: string): Watch {
    const { ledger, watchList } = this;
    const own = watchList.entries.get(aid);
    if (own || ledger.witnesses(aid).length > 0) return own ?? [];
    const [delegate] = watchList.delegatesOf(aid);
    return delegate === undefined || ledger.witnesses(delegate).length > 0
      ? []
      : (watchList.entries.get(delegate) ?? []);
  }
}
