import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { DirectoryEntry, DirectoryPage } from '../../resolve/directory.js';
import { decimal, typeName } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Ago, AidLink, Badge, Empty, Loaded } from '../parts.js';
import { call } from '../session.js';
import { WatchForm } from './watch-form.js';

const TYPING_PAUSE_MS = 150;
const NO_AIDS: DirectoryPage = { aids: [], cursor: null };

export function AidsPage(): JSX.Element {
  const [typed, setTyped] = useState('');
  const [search, setSearch] = useState('');
  const [guests, setGuests] = useState(false);
  const pages = usePages<string>();
  const { cursor } = pages;
  useEffect(() => {
    if (typed === search) return undefined;
    const timer = setTimeout(() => {
      setSearch(typed);
      pages.go([]);
    }, TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);
  const live = useLive(
    async () =>
      /^(?:did:(?:keri|webs):\S*[\w-]{44}|[\w-]*)$/.test(search)
        ? call('kel_list', { search, guests, cursor })
        : NO_AIDS,
    [search, guests, cursor],
  );
  const showGuests = (wanted: boolean): void => {
    setGuests(wanted);
    pages.go([]);
  };
  const show = (page: DirectoryPage): JSX.Element => {
    if (page.aids.length > 0) return <AidTable aids={page.aids} />;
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
              maxLength={128}
              placeholder="Any part of an AID"
              autocomplete="off"
              spellcheck={false}
              value={typed}
              onInput={({ currentTarget }) => setTyped(currentTarget.value.trim())}
            />
            <label class="check">
              <input
                type="checkbox"
                checked={guests}
                onChange={({ currentTarget }) => showGuests(currentTarget.checked)}
              />
              Guests
            </label>
          </div>
        </div>
        <WatchForm />
      </div>
      <div class="card">
        <Loaded live={live} show={show} />
      </div>
      <Pager pages={pages} next={live.data?.cursor ?? null} />
    </>
  );
}

function AidTable({ aids }: { aids: readonly DirectoryEntry[] }): JSX.Element {
  return (
    <table>
      <thead>
        <tr>
          <th scope="col">AID</th>
          <th scope="col" class="status">
            Status
          </th>
          <th scope="col" class="wide latest">
            Latest event
          </th>
          <th scope="col" class="wide seen">
            Seen
          </th>
        </tr>
      </thead>
      <tbody>
        {aids.map(({ aid, status, head, delegator }) => (
          <tr key={aid}>
            <td>
              <div class="line">
                <AidLink aid={aid} />
                {delegator !== null && <span class="quiet wide">delegated</span>}
              </div>
            </td>
            <td>
              <Badge name={status ?? (aid.startsWith('B') ? 'non-transferable' : 'no-log-yet')} />
            </td>
            <td class="wide">{head && `${decimal(head.sn)} · ${typeName(head.type)}`}</td>
            <td class="wide quiet">{head?.time && <Ago time={head.time} />}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
