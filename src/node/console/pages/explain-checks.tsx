import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { unwrapPasted } from '../../base/pasted.js';
import { capitalised, printable } from '../../base/text.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { useRequest } from '../live.js';
import { Action, Card, Icon, type Parent, Problem } from '../parts.js';
import { pathOfAid } from '../route.js';
import { call } from '../session.js';
import { KeyState, Witnesses } from './key-state.js';

export function LocationCheck({ location: target }: { location: string }): JSX.Element {
  const { data, error, isBusy, start } = useRequest<ResultOf<'oobi_check'>>();
  const watch = async (): Promise<void> => location.assign(pathOfAid((await call('watch_add', { oobi: target })).aid));
  return (
    <>
      <div class="line wrap">
        <button type="button" onClick={() => start(() => call('oobi_check', { location: target }))}>
          {isBusy ? 'Asking its witnesses…' : 'Fetch and check the log'}
        </button>
        {!target.startsWith('did:') && <Action run={watch}>Watch it</Action>}
      </div>
      {error && <Problem>{error.message}</Problem>}
      {data && (
        <>
          <Outcome isGood={data.ok} title={data.ok ? 'Verified and confirmed' : 'Do not rely on this state'}>
            {data.status !== 'verified' && <p>Its status is {data.status.replaceAll('-', ' ')}.</p>}
            {[...(data.problem === undefined ? [] : [`${data.problem}.`]), ...data.warnings].map((text) => (
              <p key={text}>{capitalised(printable(text))}</p>
            ))}
          </Outcome>
          <div class="halves">
            <KeyState state={data} />
            <Witnesses state={data} />
          </div>
        </>
      )}
    </>
  );
}

export function SignatureCheck({ signatures }: { signatures: string }): JSX.Element {
  const [aid, setAid] = useState('');
  const [signed, setSigned] = useState('');
  const { data, error, start, reset } = useRequest<ResultOf<'signature_verify'>>();
  const submit = (event: Event): void => {
    event.preventDefault();
    const base64 = btoa(Array.from(new TextEncoder().encode(signed), (byte) => String.fromCharCode(byte)).join(''));
    start(() => call('signature_verify', { aid, base64, signatures: [unwrapPasted(signatures)] }));
  };
  return (
    <>
      <Card title="Check it against the current keys">
        {/* A verdict must not stay beside text that it was not reached on. */}
        <form class="fields" onSubmit={submit} onInput={reset}>
          <div>
            <label for="signer">The signer's AID</label>
            <input
              id="signer"
              type="text"
              required
              spellcheck={false}
              value={aid}
              onInput={({ currentTarget }) => setAid(currentTarget.value)}
            />
          </div>
          <div>
            <label for="signed">The text that was signed</label>
            <textarea
              id="signed"
              rows={3}
              spellcheck={false}
              value={signed}
              onInput={({ currentTarget }) => setSigned(currentTarget.value)}
            />
          </div>
          <button type="submit">Check</button>
        </form>
      </Card>
      {error && <Problem>{error.message}</Problem>}
      {data && (
        <Outcome
          isGood={data.valid && data.current}
          title={data.valid ? (data.current ? 'Valid' : 'Valid, but not current') : 'Not valid'}
        >
          <p>{printable(data.message)}</p>
        </Outcome>
      )}
    </>
  );
}

function Outcome({ isGood, title, children }: Parent & { isGood: boolean; title: string }): JSX.Element {
  const tone = isGood ? 'good' : 'grave';
  return (
    <div class={`card notice ${tone}`}>
      <Icon tone={tone} />
      <div>
        <strong>{title}</strong>
        {children}
      </div>
    </div>
  );
}
