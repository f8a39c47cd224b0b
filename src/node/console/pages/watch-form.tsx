import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { unwrapPasted } from '../../base/pasted.js';
import { asCallError } from '../live.js';
import { Problem } from '../parts.js';
import { pathOfAid } from '../route.js';
import { call } from '../session.js';

export function WatchForm(): JSX.Element {
  const [target, setTarget] = useState('');
  const [state, setState] = useState<{ busy?: boolean; failure?: string }>({});
  const submit = (event: Event): void => {
    event.preventDefault();
    if (state.busy) return;
    setState({ busy: true });
    const text = unwrapPasted(target);
    call('watch_add', text.includes('://') ? { oobi: text } : { aid: text }).then(
      ({ aid }) => location.assign(pathOfAid(aid)),
      (error: unknown) => {
        const { code, message } = asCallError(error);
        setState({ failure: code === 'invalid-params' ? 'That is neither an AID nor an http(s) OOBI URL.' : message });
      },
    );
  };
  return (
    <form onSubmit={submit}>
      <label for="watch">Watch another</label>
      <div class="line">
        <input
          id="watch"
          type="text"
          required
          placeholder="An AID or an OOBI URL"
          autocomplete="off"
          spellcheck={false}
          value={target}
          onInput={({ currentTarget }) => setTarget(currentTarget.value.trim())}
        />
        <button type="submit" class="primary">
          {state.busy ? 'Adding…' : 'Watch'}
        </button>
      </div>
      {state.failure && <Problem>{state.failure}</Problem>}
    </form>
  );
}
