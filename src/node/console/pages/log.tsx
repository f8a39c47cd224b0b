import type { JSX } from 'preact';
import type { ThresholdExpression } from '../../../kel/threshold.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { downloadLog } from '../downloads.js';
import { decimal } from '../format.js';
import { useLive } from '../live.js';
import { Action, Ago, AidLink, Badge, Card, Empty, Fact, Id, Loaded } from '../parts.js';
import { call } from '../session.js';
import { EscrowOfAid } from './escrow.js';
import { Timeline } from './timeline.js';

type State = ResultOf<'kel_state'>;

export function LogPage({ aid }: { aid: string }): JSX.Element {
  const live = useLive(() => call('kel_state', { aid }), [aid]);
  const show = (state: State): JSX.Element => (
    <div class="log">
      <div>
        <Timeline aid={aid} isDuplicitous={state.status === 'duplicitous'} />
        <EscrowOfAid aid={aid} />
      </div>
      <div>
        <KeyState state={state} />
        <Witnesses state={state} />
        <div class="line">
          <Action run={() => downloadLog(aid)}>Download log</Action>
          <Action run={() => call(state.witnesses ? 'watch_remove' : 'watch_add', { aid })}>
            {state.witnesses ? 'Stop watching' : 'Watch'}
          </Action>
        </div>
      </div>
    </div>
  );
  return (
    <>
      <div class="title">
        <h1>
          <code>{aid}</code>
        </h1>
        {live.data && <Badge name={live.data.status} />}
      </div>
      {live.error?.code === 'unknown-aid' ? (
        <>
          <div class="card">
            <Empty>The node has none of this log yet. It will appear here when it arrives.</Empty>
          </div>
          <EscrowOfAid aid={aid} />
        </>
      ) : (
        <Loaded live={live} show={show} />
      )}
    </>
  );
}

function KeyState({ state: { verified, head } }: { state: State }): JSX.Element {
  const { k, kt, n, nt, di, c, dialect } = verified ?? head;
  return (
    <Card title="Key state">
      <dl class="facts">
        <Fact label="Verified to">{verified ? `event ${decimal(verified.s)}` : 'no event yet'}</Fact>
        <Fact label="Confirmed">
          {state.confirmedAt ? <Ago time={state.confirmedAt} /> : 'never'}
          {state.witnesses && state.problem && <p>It cannot be now: {state.problem}.</p>}
        </Fact>
        <Fact label="Signing">
          {threshold(kt, k.length)}
          {k.map((key) => (
            <Id key={key} text={key} />
          ))}
        </Fact>
        <Fact label="Next keys">
          {n.length === 0 ? 'none, so it cannot rotate' : nt === null ? 'committed to' : threshold(nt, n.length)}
        </Fact>
        {di && (
          <Fact label="Delegator">
            <AidLink aid={di} />
          </Fact>
        )}
        {c.length > 0 && <Fact label="Traits">{c.join(', ')}</Fact>}
        <Fact label="Dialect">{dialect}</Fact>
      </dl>
    </Card>
  );
}

function Witnesses({ state: { head, receipts, witnesses } }: { state: State }): JSX.Element | null {
  if (head.b.length === 0) return null;
  const standingOf = (aid: string): string =>
    witnesses?.find((each) => each.aid === aid)?.state ?? (receipts.includes(aid) ? 'signed' : 'pending');
  return (
    <Card title={`Witnesses, ${threshold(head.bt, head.b.length)} needed`}>
      <ul class="rows">
        {head.b.map((aid) => (
          <li key={aid} class="line">
            <Id text={aid} />
            <Badge name={standingOf(aid)} />
          </li>
        ))}
      </ul>
    </Card>
  );
}

function threshold(expression: ThresholdExpression, size: number): string {
  return typeof expression === 'object' ? `${size}, by weight` : `${decimal(String(expression))} of ${size}`;
}
