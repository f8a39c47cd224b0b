import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { duration, printable } from '../base/text.js';
import { CATEGORY_NAMES, figure } from './format.js';
import { asCallError, type Live } from './live.js';
import { pathOfAid } from './route.js';

export interface Parent {
  readonly children: ComponentChildren;
}

export type Tone = 'good' | 'warning' | 'grave' | 'plain';

const TONES: Readonly<Record<Exclude<Tone, 'plain'>, readonly string[]>> = {
  good: ['verified', 'even', 'signed', 'recovery'],
  warning: ['unconfirmed', 'no-log', 'unreachable', 'unlocated', 'unreadable', 'behind'],
  grave: ['duplicitous', 'conflicting', 'forked', 'corrupt'],
};

const ICONS: Readonly<Record<Tone, readonly [shape: string, mark: string]>> = {
  good: ['M10 1a9 9 0 1 0 0 18 9 9 0 0 0 0-18z', 'M6 10.2l2.8 2.8L14 7.5'],
  warning: ['M8.3 2.5a2 2 0 0 1 3.4 0l7.5 13a2 2 0 0 1-1.7 3h-15a2 2 0 0 1-1.7-3z', 'M10 7v4.5M10 15v.01'],
  grave: ['M6.2 1h7.6L19 6.2v7.6L13.8 19H6.2L1 13.8V6.2z', 'M10 5.5v5.5M10 14.5v.01'],
  plain: ['M10 1a9 9 0 1 0 0 18 9 9 0 0 0 0-18z', 'M10 9.5v5M10 6v.01'],
};

/** Waiting is in the ordinary course of things, so it has a colour of its own. */
export function toneOf(name: string): Tone | 'pending' {
  if (name.startsWith('awaiting-') || name === 'pending' || name === 'ahead') return 'pending';
  return (['good', 'warning', 'grave'] as const).find((tone) => TONES[tone].includes(name)) ?? 'plain';
}

/** Each tone has its own shape, so that nothing rests on colour alone. */
export function Icon({ tone }: { tone: Tone }): JSX.Element {
  const [shape, mark] = ICONS[tone];
  return (
    <svg class={`icon ${tone}`} viewBox="0 0 20 20" aria-hidden="true">
      <path d={shape} />
      <path class="mark" d={mark} />
    </svg>
  );
}

export function Badge({ name }: { name: string }): JSX.Element {
  const label = (CATEGORY_NAMES as Partial<Record<string, string>>)[name]?.toLowerCase() ?? name.replaceAll('-', ' ');
  return <span class={`badge ${toneOf(name)}`}>{label}</span>;
}

/** For keld's own sentences, in which a command stands in double quotes. */
export function Prose({ text }: { text: string }): JSX.Element {
  return <>{text.split('"').map((piece, place) => (place % 2 === 1 ? <kbd key={place}>{piece}</kbd> : piece))}</>;
}

/** The style sheet cuts it to fit, so the whole of it is still there to copy, find and hear. */
export function Id({ text }: { text: string }): JSX.Element {
  return (
    <code class="id" title={text}>
      {text}
    </code>
  );
}

export function AidLink({ aid, href = pathOfAid(aid) }: { aid: string; href?: string }): JSX.Element {
  return (
    <a class="id" href={href} title={aid}>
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

interface CardProps extends Parent {
  readonly title: string;
  readonly count?: number | undefined;
  /** Its rows reach the edges. */
  readonly flush?: boolean;
}

export function Card({ title, count = 0, flush, children }: CardProps): JSX.Element {
  return (
    <section class={flush ? 'card flush' : 'card'} aria-label={title}>
      <h2>
        {title} {count > 0 && <span class="count">{figure(count)}</span>}
      </h2>
      {children}
    </section>
  );
}

export function Empty({ children }: Parent): JSX.Element {
  return <p class="empty">{children}</p>;
}

export function Problem({ children }: { children: string }): JSX.Element {
  return (
    <p class="problem" role="alert">
      {printable(children)}
    </p>
  );
}

/** A node that does not answer is reported once, for the whole page. */
export function Loaded<T>({ live, show }: { live: Live<T>; show: (data: T) => ComponentChildren }): JSX.Element {
  const { data, error } = live;
  return (
    <>
      {error?.code === 'busy' && <Empty>{error.message}</Empty>}
      {error && !['unreachable', 'busy'].includes(error.code) && <Problem>{error.message}</Problem>}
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
