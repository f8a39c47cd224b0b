import { isAid } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { KeyEvent } from '../../kel/messages.js';
import { type Status, statusOf } from '../../kel/rules/standing.js';
import { formatTime } from '../../kel/time.js';
import { CorruptRecordError } from '../../store/errors.js';
import type { Retention } from '../../store/retention.js';
import type { Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';
import type { WatchList } from '../follow/watch-list.js';

export interface DirectoryQuery {
  readonly search: string;
  readonly guests: boolean;
  readonly limit: number;
  readonly cursor?: string | undefined;
}

export interface DirectoryEntry {
  readonly aid: string;
  /** Null for an AID that is watched, or a delegator that is wanted, while none of its log has arrived. */
  readonly status: Status | 'corrupt' | null;
  readonly head: { readonly sn: string; readonly type: KeyEvent['type']; readonly time: string | null } | null;
  readonly delegator: string | null;
  readonly watched: boolean;
}

export interface DirectoryPage {
  readonly aids: DirectoryEntry[];
  /** Null on the last page. A page may be short, or empty, and still have one. */
  readonly cursor: string | null;
}

const KEYS_PER_READ = 4000;
const KEYS_PER_CALL = 256_000;

/** A page of the AIDs that contain some text, in order. A search reads keys alone, and only so many in one call. */
export async function listAids(
  { store, pipeline, watchList }: { store: Store; pipeline: Pipeline; watchList: WatchList },
  query: DirectoryQuery,
): Promise<DirectoryPage> {
  const { search, limit } = query;
  const isHeld =
    query.cursor === undefined && isAid(search) && (await pipeline.run(({ ledger }) => ledger.log(search)));
  const { found, reached } = isHeld ? { found: [search], reached: null } : await findAids(store.retention, query);
  const page = found.slice(0, limit);
  return pipeline.run(({ ledger }) => ({
    aids: page.map((aid) => ({ aid, ...summaryOf(ledger, aid), watched: watchList.isWatched(aid) })),
    cursor: found.length > limit ? (page.at(-1) ?? null) : reached,
  }));
}

/** Finds one more than the limit, if there are so many. `reached` is where it gave up. */
async function findAids(
  retention: Retention,
  { search, guests, limit, cursor = '' }: DirectoryQuery,
): Promise<{ found: string[]; reached: string | null }> {
  const matches = (aid: string): boolean => aid.includes(search);
  if (guests)
    return { found: [...retention.guests.keys()].filter((aid) => aid > cursor && matches(aid)).sort(), reached: null };
  const found: string[] = [];
  const step = search === '' ? limit + 1 : KEYS_PER_READ;
  let reached = cursor;
  for (let read = 0; read < KEYS_PER_CALL && found.length <= limit; read += step) {
    const keys = await retention.keptAfter(reached, step);
    found.push(...keys.filter(matches));
    if (keys.length < step) return { found, reached: null };
    reached = keys.at(-1) ?? reached;
  }
  return { found, reached };
}

function summaryOf(ledger: Ledger, aid: string): Pick<DirectoryEntry, 'status' | 'head' | 'delegator'> {
  try {
    const log = ledger.log(aid);
    if (!log) return { status: null, head: null, delegator: null };
    const { event, firstSeen } = ledger.get(log.head);
    const head = { sn: event.sn.toString(16), type: event.type, time: firstSeen ? formatTime(firstSeen.time) : null };
    return { status: statusOf(ledger, log), head, delegator: log.delegator ?? null };
  } catch (error) {
    // One damaged log must not hide the rest of its page.
    if (error instanceof CorruptRecordError) return { status: 'corrupt', head: null, delegator: null };
    throw error;
  }
}
