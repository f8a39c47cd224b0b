import type { JSX, TargetedInputEvent } from 'preact';
import { useState } from 'preact/hooks';
import { printable } from '../../base/text.js';
import type { Explanation } from '../../resolve/pasted-text.js';
import { useRequest } from '../live.js';
import { AidLink, Badge, Card, Fact, Id, Problem } from '../parts.js';
import { call } from '../session.js';
import { LocationCheck, SignatureCheck } from './explain-checks.js';
import { StreamEntries } from './explain-stream.js';

const TITLES = { stream: 'A stream', oobi: 'An OOBI', identifier: 'An identifier', signature: 'A signature' };

export function ExplainPage(): JSX.Element {
  const [text, setText] = useState('');
  const { data, error, isBusy, start } = useRequest<{ text: string; explanation: Explanation }>();
  const explain = (pasted: string): void =>
    start(async () => ({ text: pasted, explanation: await call('text_explain', { text: pasted }) }));
  const submit = (event: Event): void => {
    event.preventDefault();
    explain(text);
  };
  const take = ({ currentTarget: { value }, inputType }: TargetedInputEvent<HTMLTextAreaElement>): void => {
    setText(value);
    if (inputType === 'insertFromPaste') explain(value);
  };
  return (
    <>
      <div>
        <h1>Explain</h1>
        <p class="quiet">The node keeps nothing of what you paste, and fetches nothing unless you ask it to.</p>
      </div>
      <form class="fields" onSubmit={submit}>
        <div>
          <label for="pasted">A stream, an OOBI, an AID or a signature</label>
          <textarea id="pasted" rows={6} required spellcheck={false} value={text} onInput={take} />
        </div>
        <button type="submit" class="primary">
          {isBusy ? 'Explaining…' : 'Explain'}
        </button>
      </form>
      {error && <Problem>{error.message}</Problem>}
      <div class="stack" aria-live="polite">
        {data && <Explained key={data.text} {...data} />}
      </div>
    </>
  );
}

function Explained({ text, explanation }: { text: string; explanation: Explanation }): JSX.Element {
  const { kind, summary, facts, subject, location, stream } = explanation;
  return (
    <>
      <Card title={TITLES[kind]}>
        <p>{summary}</p>
        <dl class="facts">
          {subject && (
            <Fact label="AID">{subject.category ? <AidLink aid={subject.aid} /> : <Id text={subject.aid} />}</Fact>
          )}
          {subject && (
            <Fact label="On this node">
              {subject.category ? <Badge name={subject.category} /> : 'It holds no such log.'}
            </Fact>
          )}
          {facts.map(({ label, value }, place) => (
            <Fact key={place} label={label}>
              {printable(value)}
            </Fact>
          ))}
          {stream?.logs.map(({ aid, status }) => (
            <Fact key={aid} label="Log">
              <div class="line">
                <Id text={aid} />
                <Badge name={status} />
              </div>
            </Fact>
          ))}
        </dl>
      </Card>
      {stream && <StreamEntries entries={stream.entries} total={stream.total} />}
      {location !== undefined && <LocationCheck location={location} />}
      {kind === 'signature' && <SignatureCheck signatures={text} />}
    </>
  );
}
