import type { JSX } from 'preact';
import type { WaitingMessage } from '../../../kel/views/waiting.js';
import { capitalised, decimal, typeName } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Ago, AidLink, Badge, Card, Empty, Loaded } from '../parts.js';
import { call } from '../session.js';

const PAGE = 50;
const PER_AID = 10;

export function EscrowPage(): JSX.Element {
  const pages = usePages<number>();
  const offset = pages.cursor ?? 0;
  const live = useLive(() => call('escrow_list', { offset, limit: PAGE }), [offset]);
  return (
    <>
      <h1>Escrow</h1>
      <p class="quiet">Messages that came early. Each is judged again when what it waits for arrives.</p>
      <div class="card">
        <Loaded
          live={live}
          show={({ messages }) =>
            messages.length === 0 ? <Empty>Nothing is waiting.</Empty> : <WaitingList messages={messages} />
          }
        />
      </div>
      <Pager pages={pages} next={offset + PAGE < (live.data?.total ?? 0) ? offset + PAGE : null} />
    </>
  );
}

export function EscrowOfAid({ aid }: { aid: string }): JSX.Element | null {
  const { data } = useLive(() => call('escrow_list', { aid, limit: PER_AID }), [aid]);
  if (!data?.total) return null;
  return (
    <Card title="In escrow">
      <WaitingList messages={data.messages} />
      {data.total > PER_AID && <a href="#/escrow">{data.total - PER_AID} more</a>}
    </Card>
  );
}

function WaitingList({ messages }: { messages: readonly WaitingMessage[] }): JSX.Element {
  return (
    <ul class="rows">
      {messages.map(({ id, aid, type, sn, code, reason, arrived }) => (
        <li key={id} class="notice">
          <span>
            <Badge name={code ?? 'pending'} />
          </span>
          <div>
            <div class="line">
              <strong>
                {capitalised(typeName(type))}
                {sn !== null && ` at ${decimal(sn)}`}
              </strong>
              <AidLink aid={aid} />
            </div>
            <p>
              {reason}{' '}
              <span class="quiet">
                <Ago time={arrived} />
              </span>
            </p>
          </div>
        </li>
      ))}
    </ul>
  );
}
