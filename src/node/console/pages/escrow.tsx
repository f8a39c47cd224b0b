import type { JSX } from 'preact';
import type { Waiting } from '../../../kel/views/waiting.js';
import { capitalised, printable } from '../../base/text.js';
import { decimal, typeName } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Ago, AidLink, Badge, Card, Empty, Id, Loaded } from '../parts.js';
import { call } from '../session.js';

const PAGE = 25;
const PER_AID = 10;
const NAMES_SHOWN = 5;

interface Listed {
  readonly total: number;
  readonly items: readonly Waiting[];
}

async function inEscrow(query: { aid?: string; offset?: number; limit: number }): Promise<Listed> {
  const { total, messages } = await call('escrow_list', query);
  return { total, items: messages };
}

async function inLogs(query: { aid?: string; offset?: number; limit: number }): Promise<Listed> {
  const { total, events } = await call('kel_pending', query);
  return { total, items: events };
}

export function EscrowPage(): JSX.Element {
  return (
    <>
      <div>
        <h1>Escrow</h1>
        <p class="quiet">What is waiting, and for whom. Each is judged again when what it waits for arrives.</p>
      </div>
      <Section title="Messages in escrow" load={inEscrow} empty="Nothing is waiting." />
      <Section title="Events that are not fully verified" load={inLogs} empty="Every accepted event is verified." />
    </>
  );
}

function Section({ title, load, empty }: { title: string; load: typeof inEscrow; empty: string }): JSX.Element {
  const pages = usePages<number>();
  const offset = pages.cursor ?? 0;
  const live = useLive(() => load({ offset, limit: PAGE }), [offset]);
  return (
    <Card title={title} count={live.data?.total}>
      <Loaded
        live={live}
        show={({ items }) => (items.length === 0 ? <Empty>{empty}</Empty> : <WaitingList items={items} withAid />)}
      />
      <Pager pages={pages} next={offset + PAGE < (live.data?.total ?? 0) ? offset + PAGE : null} />
    </Card>
  );
}

export function WaitingOfAid({ aid }: { aid: string }): JSX.Element | null {
  const { data = [] } = useLive(
    () => Promise.all([inLogs, inEscrow].map((load) => load({ aid, limit: PER_AID }))),
    [aid],
  );
  const items = data.flatMap((listed) => listed.items);
  const more = data.reduce((sum, { total }) => sum + total, 0) - items.length;
  if (items.length === 0) return null;
  return (
    <Card title="Waiting">
      <WaitingList items={items} withAid={false} />
      {more > 0 && <a href="#/escrow">{more} more</a>}
    </Card>
  );
}

function WaitingList({ items, withAid }: { items: readonly Waiting[]; withAid: boolean }): JSX.Element {
  return (
    <ul class="rows">
      {items.map(({ aid, type, sn, code, reason, arrived, awaited, from }, place) => (
        <li key={`${aid} ${place}`} class={withAid ? 'halves waiting' : 'waiting'}>
          <div>
            <div class="line wrap">
              <strong>
                {capitalised(printable(typeName(type)))}
                {sn !== null && ` at ${decimal(sn)}`}
              </strong>
              <Badge name={code ?? 'pending'} />
              <span class="quiet">
                <Ago time={arrived} />
              </span>
            </div>
            {withAid && <AidLink aid={aid} />}
            <p class="quiet">{printable(reason ?? '')}</p>
          </div>
          <div>
            <p>
              It waits for {awaited}
              {from.length > 0 ? ':' : '.'}
            </p>
            {from.slice(0, NAMES_SHOWN).map((name) => (
              <Id key={name} text={name} />
            ))}
            {from.length > NAMES_SHOWN && <p class="quiet">and {from.length - NAMES_SHOWN} more</p>}
          </div>
        </li>
      ))}
    </ul>
  );
}
