import type { JSX } from 'preact';
import { useState } from 'preact/hooks';

export interface Pages<Cursor> {
  /** Undefined on the first page. */
  readonly cursor: Cursor | undefined;
  readonly go: (trail: readonly Cursor[]) => void;
  readonly trail: readonly Cursor[];
}

/** Only one page is ever in the document, however long the list. When `list` changes, it starts again at the first. */
export function usePages<Cursor>(list = ''): Pages<Cursor> {
  const [state, setState] = useState({ list, trail: [] as readonly Cursor[] });
  const trail = state.list === list ? state.trail : [];
  return { cursor: trail.at(-1), trail, go: (next) => setState({ list, trail: next }) };
}

interface PagerProps<Cursor> {
  readonly pages: Pages<Cursor>;
  readonly next: Cursor | null;
  readonly labels?: readonly [back: string, on: string];
}

/** A button that is out of use stays focusable, so that the keyboard does not lose its place on the last page. */
export function Pager<Cursor>({ pages, next, labels = ['Previous', 'Next'] }: PagerProps<Cursor>): JSX.Element | null {
  const { trail, go, cursor } = pages;
  if (trail.length === 0 && next === null) return null;
  return (
    <nav class="pager" aria-label="Pages">
      <button type="button" aria-disabled={trail.length === 0} onClick={() => go(trail.slice(0, -1))}>
        {labels[0]}
      </button>
      <span>Page {trail.length + 1}</span>
      <button
        type="button"
        aria-disabled={next === null}
        onClick={() => next !== null && next !== cursor && go([...trail, next])}
      >
        {labels[1]}
      </button>
    </nav>
  );
}
