import type { JSX } from 'preact';
import { capitalised, counted, printable } from '../../base/text.js';
import type { OtherWitness } from '../../ops/witness-list.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { figure } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Ago, Badge, Card, Empty, Id, Loaded } from '../parts.js';
import { pathOfAid } from '../route.js';
import { call } from '../session.js';

const PAGE = 50;
const CONTACTS = { peer: 'Peer', polled: 'Polled', 'on-demand': 'On demand' };
const COLUMNS = { state: 'State', contact: 'Contact', logs: 'Logs', behind: 'Behind by', seen: 'Last heard' };

/** `chosen` is the witness that a link led to. */
export function WitnessesPage({ chosen }: { chosen: string | null }): JSX.Element {
  const pages = usePages<number>();
  const offset = pages.cursor ?? 0;
  const live = useLive(() => call('witness_list', { offset, limit: PAGE }), [offset]);
  const show = ({ witnesses }: ResultOf<'witness_list'>): JSX.Element =>
    witnesses.length === 0 ? (
      <Empty>The logs that this node keeps name no other witness.</Empty>
    ) : (
      <table class="stacking">
        <thead>
          <tr>
            <th scope="col">Witness</th>
            {Object.entries(COLUMNS).map(([name, label]) => (
              <th key={name} scope="col" class={name}>
                {label}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {witnesses.map((witness) => (
            <WitnessRow key={witness.aid} witness={witness} isChosen={witness.aid === chosen} />
          ))}
        </tbody>
      </table>
    );
  return (
    <>
      <div>
        <h1>Witnesses</h1>
        <p class="quiet">
          The other witnesses of the logs that this node keeps. A peer tells of changes by itself. The rest are polled,
          or asked on demand when something is missing.
        </p>
      </div>
      <div class="card flush">
        <Loaded live={live} show={show} />
      </div>
      <Pager pages={pages} next={offset + PAGE < (live.data?.total ?? 0) ? offset + PAGE : null} />
      <Peers />
    </>
  );
}

function WitnessRow({ witness, isChosen }: { witness: OtherWitness; isChosen: boolean }): JSX.Element {
  const { aid, url, contact, state, logs, behind, lastHeard, problem, example } = witness;
  return (
    <tr class={state === 'forked' ? 'alarming' : isChosen ? 'chosen' : undefined}>
      <td>
        <Id text={aid} />
        <p class="quiet small">{url === null ? 'No URL is known' : printable(url)}</p>
        {example !== null && (
          <p class="small">
            {problem !== null && `${capitalised(printable(problem))}. `}
            <a href={pathOfAid(example)}>See a log that it affects</a>
          </p>
        )}
      </td>
      <td data-label={COLUMNS.state}>
        <Badge name={state} />
      </td>
      <td data-label={COLUMNS.contact}>{CONTACTS[contact]}</td>
      <td data-label={COLUMNS.logs}>{figure(logs)}</td>
      <td data-label={COLUMNS.behind}>
        {behind.logs > 0 ? (
          <span>
            {counted(behind.events, 'event')} <span class="quiet">in {counted(behind.logs, 'log')}</span>
          </span>
        ) : (
          <span class="quiet">{['even', 'ahead'].includes(state) ? 'nothing' : 'not known'}</span>
        )}
      </td>
      <td data-label={COLUMNS.seen}>
        {lastHeard === null ? <span class="quiet">never</span> : <Ago time={lastHeard} />}
      </td>
    </tr>
  );
}

/** Watchers, and the nodes of an operators' network, are peers without being witnesses. */
function Peers(): JSX.Element | null {
  const { data } = useLive(() => call('p2p_peers', {}), []);
  if (!data?.peers.length) return null;
  return (
    <Card title="Connected peers">
      <ul class="rows">
        {data.peers.map(({ id, aid }) => (
          <li key={id} class="halves peer">
            <Id text={aid} />
            <span class="quiet">
              <Id text={id} />
            </span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
