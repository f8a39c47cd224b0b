import { isAid } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { KeyEvent } from '../../kel/messages.js';
import { type Status, statusOf } from '../../kel/rules/status.js';
import { formatTime } from '../../kel/time.js';
import type { Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Confirmations } from '../follow/confirmations.js';
import type { WatchList } from '../follow/watch-list.js';
import { CATEGORIES, type Category } from './categories.js';
import { type Census, type Count, unlessCorrupt } from './census.js';

export interface DirectoryParts {
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly watchList: WatchList;
  readonly confirmations: Confirmations;
  readonly census: Census;
}

export interface DirectoryQuery {
  readonly search: string;
  readonly guests: boolean;
  readonly category?: Category | undefined;
  readonly order: 'aid' | 'status';
  readonly limit: number;
  readonly cursor?: string | undefined;
}

export interface DirectoryEntry {
  readonly aid: string;
  /** Null for an AID that is watched, or a delegator that is wanted, while none of its log has arrived. */
  readonly status: Status | 'corrupt' | null;
  readonly category: Category;
  readonly head: { readonly sn: string; readonly type: KeyEvent['type']; readonly time: string | null } | null;
  readonly delegator: string | null;
  readonly watched: boolean;
  /** Why it cannot be confirmed, if that is its category. */
  readonly problem?: string | undefined;
}

export interface DirectoryPage {
  readonly aids: DirectoryEntry[];
  /** Null on the last page. A page may be short, or empty, and still have one. */
  readonly cursor: string | null;
}

/** `reached` is where a search gave up, or null if it came to the end. */
interface Found {
  readonly found: string[];
  readonly reached: string | null;
}

const KEYS_PER_READ = 4000;
const KEYS_PER_CALL = 256_000;
/** Finding an AID's category takes a read of its log. */
const CATEGORISED = { perRead: 250, perCall: 10_000 };

/** A page of the AIDs that contain some text. A search reads only so many keys in one call. */
export async function listAids(parts: DirectoryParts, query: DirectoryQuery): Promise<DirectoryPage> {
  const { pipeline, watchList, confirmations, census } = parts;
  const { search, limit, category, order, guests } = query;
  const isHeld =
    query.cursor === undefined &&
    !category &&
    isAid(search) &&
    (await pipeline.run(({ ledger }) => ledger.log(search)));
  const isByStatus = order === 'status' && !category && !guests && !isHeld;
  const count = !guests && (category || isByStatus) ? await census.count() : undefined;
  const { found, reached } = isHeld
    ? { found: [search], reached: null }
    : await (isByStatus ? findByStatus : findAids)(parts, query, count);
  const page = found.slice(0, limit);
  const entryOf = (ledger: Ledger, aid: string): DirectoryEntry => {
    const own = census.categoryOf(aid);
    const problem = own === 'unconfirmed' ? confirmations.obstacleTo(aid) : undefined;
    return { aid, ...summaryOf(ledger, aid), category: own, watched: watchList.isWatched(aid), problem };
  };
  return pipeline.run(({ ledger }) => ({
    aids: page.map((place) => entryOf(ledger, isByStatus ? place.slice(1) : place)),
    cursor: found.length > limit ? (page.at(-1) ?? null) : reached,
  }));
}

/** Goes through one category after another. Each AID that it gives, and its cursor, starts with that category's number. */
async function findByStatus(parts: DirectoryParts, query: DirectoryQuery, count: Count | undefined): Promise<Found> {
  const { cursor = '0', limit } = query;
  const found: string[] = [];
  for (const [rank, category] of CATEGORIES.entries()) {
    if (rank < Number(cursor[0]) || found.length > limit) continue;
    const after = rank === Number(cursor[0]) ? cursor.slice(1) : '';
    const more = await findAids(parts, { ...query, category, cursor: after, limit: limit - found.length }, count);
    for (const aid of more.found) found.push(`${rank}${aid}`);
    if (more.reached !== null) return { found, reached: `${rank}${more.reached}` };
  }
  return { found, reached: null };
}

/** Finds one more than the limit, if there are so many, in the order of their AIDs. */
async function findAids(
  { store: { retention, blocks }, census }: DirectoryParts,
  { search, guests, category, limit, cursor = '' }: DirectoryQuery,
  count: Count | undefined,
): Promise<Found> {
  const found: string[] = [];
  let categorised = 0;
  const take = (aids: readonly string[]): void => {
    for (const aid of aids) {
      if (found.length > limit) return;
      if (aid <= cursor || !aid.includes(search) || blocks.has(aid)) continue;
      if (category) categorised++;
      if (!category || census.categoryOf(aid) === category) found.push(aid);
    }
  };
  const listed = guests ? [...retention.guests.keys()].sort() : category && count ? count.first[category] : [];
  take(listed);
  if (guests || (category && listed.length === count?.totals[category])) return { found, reached: null };

  const step = search !== '' ? KEYS_PER_READ : category ? CATEGORISED.perRead : limit + 1;
  let reached = [cursor, listed.at(-1) ?? ''].sort()[1] ?? '';
  for (let read = 0; read < KEYS_PER_CALL && categorised < CATEGORISED.perCall && found.length <= limit; read += step) {
    const keys = await retention.keptAfter(reached, step);
    take(keys);
    if (keys.length < step) return { found, reached: null };
    reached = keys.at(-1) ?? reached;
  }
  return { found, reached };
}

function summaryOf(ledger: Ledger, aid: string): Pick<DirectoryEntry, 'status' | 'head' | 'delegator'> {
  const read = (): ReturnType<typeof summaryOf> => {
    const log = ledger.log(aid);
    if (!log) return { status: null, head: null, delegator: null };
    const { event, firstSeen } = ledger.get(log.head);
    const head = { sn: event.sn.toString(16), type: event.type, time: firstSeen ? formatTime(firstSeen.time) : null };
    return { status: statusOf(ledger, log), head, delegator: log.delegator ?? null };
  };
  return unlessCorrupt(read) ?? { status: 'corrupt', head: null, delegator: null };
}
