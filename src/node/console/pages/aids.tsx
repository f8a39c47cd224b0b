import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { unwrapPasted } from '../../base/pasted.js';
import { capitalised, printable } from '../../base/text.js';
import { CATEGORIES, type Category } from '../../resolve/categories.js';
import type { DirectoryEntry, DirectoryPage } from '../../resolve/directory.js';
import { CATEGORY_NAMES, decimal, figure, typeName } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Ago, AidLink, Badge, Empty, Loaded, toneOf } from '../parts.js';
import { pathOfCategory } from '../route.js';
import { call } from '../session.js';
import { WatchForm } from './watch-form.js';

const TYPING_PAUSE_MS = 150;
const NO_AIDS: DirectoryPage = { aids: [], cursor: null };
const GUESTS = 'guests';

type Order = 'aid' | 'status';

/** `status` is a category, or "guests", or null for all that are kept. */
export function AidsPage({ status }: { status: string | null }): JSX.Element {
  const [typed, setTyped] = useState('');
  const [search, setSearch] = useState('');
  const [order, setOrder] = useState<Order>('status');
  const [category, guests] = [CATEGORIES.find((each) => each === status), status === GUESTS];
  const pages = usePages<string>([search, status, order].join());
  const { cursor } = pages;
  useEffect(() => {
    const timer = setTimeout(() => setSearch(unwrapPasted(typed)), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);
  const live = useLive(
    async () =>
      /^(?:did:(?:keri|webs):\S*[\w-]{44}|[\w-]{0,128})$/.test(search)
        ? call('kel_list', { search, guests, category, order, cursor })
        : NO_AIDS,
    [search, status, order, cursor],
  );
  const show = (page: DirectoryPage): JSX.Element => {
    if (page.aids.length > 0) return <AidTable aids={page.aids} order={order} onSort={setOrder} />;
    if (page.cursor !== null) return <Empty>No match so far. The next page searches further.</Empty>;
    return <Empty>{search ? 'No identifier contains that text.' : 'There are none.'}</Empty>;
  };
  return (
    <>
      <h1>Identifiers</h1>
      <div class="halves">
        <div role="search">
          <label for="search">Search</label>
          <div class="line">
            <input
              id="search"
              type="search"
              placeholder="Any part of an AID"
              autocomplete="off"
              spellcheck={false}
              value={typed}
              onInput={({ currentTarget }) => setTyped(currentTarget.value)}
            />
          </div>
        </div>
        <WatchForm />
      </div>
      <Filters chosen={guests ? GUESTS : category} />
      <div class="card flush">
        <Loaded live={live} show={show} />
      </div>
      <Pager pages={pages} next={live.data?.cursor ?? null} />
    </>
  );
}

function Filters({ chosen }: { chosen: Category | typeof GUESTS | undefined }): JSX.Element {
  const { data } = useLive(() => call('kel_totals', {}), []);
  const counts = data?.totals;
  const shown = CATEGORIES.filter((category) => category === chosen || (counts?.[category] ?? 0) > 0);
  return (
    <nav class="filters" aria-label="Status">
      <a href={pathOfCategory(undefined)} aria-current={chosen === undefined}>
        All <strong>{counts && figure(Object.values(counts).reduce((sum, count) => sum + count, 0))}</strong>
      </a>
      {shown.map((category) => (
        <a key={category} href={pathOfCategory(category)} aria-current={category === chosen}>
          <i class={`dot ${toneOf(category)}`} />
          {CATEGORY_NAMES[category]} <strong>{counts && figure(counts[category])}</strong>
        </a>
      ))}
      {(chosen === GUESTS || (data?.guests ?? 0) > 0) && (
        <a href={`#/aids?status=${GUESTS}`} aria-current={chosen === GUESTS} title="Held for now, but not kept">
          Guests <strong>{data && figure(data.guests)}</strong>
        </a>
      )}
    </nav>
  );
}

interface TableProps {
  readonly aids: readonly DirectoryEntry[];
  readonly order: Order;
  readonly onSort: (order: Order) => void;
}

function AidTable({ aids, order, onSort }: TableProps): JSX.Element {
  const sortable = (by: Order, label: string): JSX.Element => (
    <th scope="col" class={by} aria-sort={order === by ? 'ascending' : undefined}>
      <button type="button" class="sort" onClick={() => onSort(by)}>
        {label}
      </button>
    </th>
  );
  return (
    <table>
      <thead>
        <tr>
          {sortable('aid', 'AID')}
          {sortable('status', 'Status')}
          <th scope="col" class="wide latest">
            Latest event
          </th>
          <th scope="col" class="wide seen">
            Seen
          </th>
        </tr>
      </thead>
      <tbody>
        {aids.map(({ aid, category, head, delegator, problem }) => (
          <tr key={aid} class={toneOf(category) === 'grave' ? 'alarming' : undefined}>
            <td>
              <div class="line">
                <AidLink aid={aid} />
                {delegator !== null && <span class="quiet wide">delegated</span>}
              </div>
              {problem !== undefined && <p class="quiet small wide">{capitalised(printable(problem))}.</p>}
            </td>
            <td>
              <Badge name={category} />
            </td>
            <td class="wide">{head && `${decimal(head.sn)} · ${typeName(head.type)}`}</td>
            <td class="wide quiet">{head?.time && <Ago time={head.time} />}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
