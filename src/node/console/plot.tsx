import type { JSX } from 'preact';
import { useState } from 'preact/hooks';

const SLOTS = 60;

export interface Bar {
  readonly time: string;
  /** The whole bar, and the part of it that is drawn stronger. */
  readonly whole: number;
  readonly part: number;
  readonly reading: string;
}

interface PlotProps {
  readonly title: string;
  readonly headline: string;
  readonly caption: string;
  /** One for each minute, the latest last. There are fewer than sixty if the node started within the hour. */
  readonly bars: readonly Bar[];
  readonly scale: (value: number) => string;
  readonly kind: 'receipts' | 'latency' | 'alerts';
}

/** The last hour, a bar for each minute. The pointer or the arrow keys pick one to read. */
export function Plot({ title, headline, caption, bars, scale, kind }: PlotProps): JSX.Element {
  const [picked, pick] = useState<number>();
  const most = Math.max(0, ...bars.map(({ whole }) => whole));
  const top = roundedUp(most);
  const bar = picked === undefined ? undefined : bars[picked];
  const reading = bar ? `${clockTime(bar.time)} · ${bar.reading}` : caption;
  const last = bars.length - 1;
  const move = (event: KeyboardEvent): void => {
    const from = picked ?? last;
    const to = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    pick(Math.min(last, Math.max(0, to)));
  };
  return (
    <section class={`card plot ${kind}`} aria-label={title}>
      <h2>{title}</h2>
      <p class="headline">{headline}</p>
      <p class="quiet reading">{reading}</p>
      <div
        class="bars"
        role="slider"
        tabIndex={0}
        aria-label={`${title}, by minute`}
        aria-valuemin={0}
        aria-valuemax={last}
        aria-valuenow={picked ?? last}
        aria-valuetext={reading}
        onKeyDown={move}
        onFocus={() => pick(picked ?? last)}
        onBlur={() => pick(undefined)}
        onPointerLeave={() => pick(undefined)}
      >
        {most > 0 && <span class="scale">{scale(top)}</span>}
        {bars.length < SLOTS && (
          <div class="before" style={{ flexGrow: SLOTS - bars.length }} onPointerEnter={() => pick(undefined)}>
            {bars.length < SLOTS / 2 && 'before the start'}
          </div>
        )}
        {bars.map(({ time, whole, part }, place) => (
          <div key={time} class={place === picked ? 'minute picked' : 'minute'} onPointerEnter={() => pick(place)}>
            {whole > 0 && <i class="whole" style={{ height: `${(100 * whole) / top}%` }} />}
            {part > 0 && <i class="part" style={{ height: `${(100 * part) / top}%` }} />}
          </div>
        ))}
      </div>
      <div class="axis" aria-hidden="true">
        <span>1 h ago</span>
        <span>now</span>
      </div>
    </section>
  );
}

/** The next 1, 2 or 5 with any number of zeros. */
function roundedUp(value: number): number {
  if (value <= 0) return 1;
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 2, 5].find((step) => step * unit >= value) ?? 10);
}

function clockTime(time: string): string {
  return new Date(time).toLocaleTimeString([], { hour: '2-digit', minute: '2-digit' });
}
