import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { duration } from './format.js';
import { asCallError, type Live } from './live.js';
import { pathOfAid } from './route.js';

export interface Parent {
  readonly children: ComponentChildren;
}

const TONES: Partial<Record<string, 'good' | 'waiting' | 'bad'>> = {
  ...Object.fromEntries(['verified', 'ready', 'even', 'recovery', 'confirmed'].map((name) => [name, 'good'])),
  ...Object.fromEntries(
    ['pending', 'behind', 'silent-witness', 'silent-oobi', 'revocation-in-doubt'].map((name) => [name, 'waiting']),
  ),
  ...Object.fromEntries(['duplicitous', 'duplicity', 'conflicting', 'forked'].map((name) => [name, 'bad'])),
  ...Object.fromEntries(
    [
      'corrupt',
      'unreachable',
      'unlocated',
      'unreadable',
      'unconfirmed',
      'not-ready',
      'own-signature',
      'signing-stopped',
      'damage',
      'wrong-codes',
      'tenant-down',
    ].map((name) => [name, 'bad']),
  ),
};

export function Badge({ name }: { name: string }): JSX.Element {
  const tone = name.startsWith('awaiting-') ? 'waiting' : (TONES[name] ?? 'plain');
  return <span class={`badge ${tone}`}>{name.replaceAll('-', ' ')}</span>;
}

/** The style sheet cuts it to fit, so the whole of it is still there to copy, find and hear. */
export function Id({ text }: { text: string }): JSX.Element {
  return (
    <code class="id" title={text}>
      {text}
    </code>
  );
}

export function AidLink({ aid }: { aid: string }): JSX.Element {
  return (
    <a class="id" href={pathOfAid(aid)} title={aid}>
      {aid}
    </a>
  );
}

export function Ago({ time }: { time: string }): JSX.Element {
  return (
    <time dateTime={new Date(time).toISOString()} title={new Date(time).toLocaleString()}>
      {duration((Date.now() - Date.parse(time)) / 1000)} ago
    </time>
  );
}

export function Fact({ label, children }: Parent & { label: string }): JSX.Element {
  return (
    <>
      <dt>{label}</dt>
      <dd>{children}</dd>
    </>
  );
}

export function Card({ title, children }: Parent & { title: string }): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

export function Empty({ children }: Parent): JSX.Element {
  return <p class="empty">{children}</p>;
}

export function Problem({ children }: Parent): JSX.Element {
  return (
    <p class="problem" role="alert">
      {children}
    </p>
  );
}

/** A node that does not answer is reported once, for the whole page. */
export function Loaded<T>({ live, show }: { live: Live<T>; show: (data: T) => ComponentChildren }): JSX.Element {
  const { data, error } = live;
  return (
    <>
      {error && error.code !== 'unreachable' && <Problem>{error.message}</Problem>}
      {data === undefined ? !error && <Empty>Loading…</Empty> : show(data)}
    </>
  );
}

export function Action({ run, children }: Parent & { run: () => Promise<unknown> }): JSX.Element {
  const [failure, setFailure] = useState('');
  const start = (): void => {
    setFailure('');
    run().catch((error: unknown) => setFailure(asCallError(error).message));
  };
  return (
    <>
      <button type="button" onClick={start}>
        {children}
      </button>
      {failure && <Problem>{failure}</Problem>}
    </>
  );
}
