import type { JSX } from 'preact';
import type { TimelineEvent } from '../../../kel/views/timeline.js';
import type { Row } from '../lanes.js';

const LANE_WIDTH = 22;
/** Level with the first line of the row's text. */
const NODE_Y = 24;

const xOf = (lane: number): number => (lane + 0.5) * LANE_WIDTH;
const classOf = (lane: number): string => (lane === 0 ? 'trunk' : 'branch');

/** One row's slice of the graph. The text beside it says all that it shows. */
export function Graph({ event, row, lanes }: { event: TimelineEvent; row: Row; lanes: number }): JSX.Element {
  const x = xOf(row.lane);
  const down = (lane: number, from: number): JSX.Element => (
    <line key={lane} class={classOf(lane)} x1={xOf(lane)} x2={xOf(lane)} y1={from} y2="100%" />
  );
  return (
    <div class="graph" style={{ width: `${lanes * LANE_WIDTH}px` }}>
      <svg aria-hidden="true">
        {row.passing.map((lane) => down(lane, 0))}
        {row.joining.map((lane) => (
          <path key={lane} class={classOf(lane)} d={`M${xOf(lane)} 0Q${xOf(lane)} ${NODE_Y} ${x} ${NODE_Y}`} />
        ))}
        {event.prior !== null && down(row.lane, NODE_Y)}
        {event.type === 'ixn' ? (
          <circle class={`node ${event.standing}`} cx={x} cy={NODE_Y} r={6} />
        ) : (
          <path class={`node ${event.standing}`} d={`M${x} ${NODE_Y - 9}l9 9l-9 9l-9-9z`} />
        )}
      </svg>
    </div>
  );
}
