import type { JSX } from 'preact';
import { capitalised, printable } from '../../base/text.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { downloadLog } from '../downloads.js';
import { useLive } from '../live.js';
import { Action, Badge, Empty, Icon, Loaded } from '../parts.js';
import { call } from '../session.js';
import { WaitingOfAid } from './escrow.js';
import { KeyState, Witnesses } from './key-state.js';
import { Timeline } from './timeline.js';

type State = ResultOf<'kel_state'>;

export function LogPage({ aid }: { aid: string }): JSX.Element {
  const live = useLive(() => call('kel_state', { aid }), [aid]);
  const show = (state: State): JSX.Element => (
    <div class="log">
      <div>
        {state.witnesses && state.problem !== undefined && (
          <div class="card notice warning">
            <Icon tone="warning" />
            <div>
              <strong>This state cannot be confirmed now</strong>
              <p>{capitalised(printable(state.problem))}.</p>
            </div>
          </div>
        )}
        <WaitingOfAid aid={aid} />
        <Timeline aid={aid} isDuplicitous={state.status === 'duplicitous'} />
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
          <WaitingOfAid aid={aid} />
        </>
      ) : (
        <Loaded live={live} show={show} />
      )}
    </>
  );
}
