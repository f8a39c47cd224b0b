export interface Link {
  readonly said: string;
  readonly prior: string | null;
  readonly onTrunk: boolean;
}

/** How to draw one row of a graph whose latest event is on top. The trunk has lane 0. */
export interface Row {
  readonly lane: number;
  /** The lanes that come down from later events, and end at this one. */
  readonly joining: readonly number[];
  /** The lanes that go by on their way to an earlier event. */
  readonly passing: readonly number[];
}

/** `goesOn` says that the trunk continues above the first row. */
export function layOut(events: readonly Link[], goesOn: boolean): Row[] {
  const awaited: (string | null)[] = [goesOn ? (events.find(({ onTrunk }) => onTrunk)?.said ?? null) : null];
  return events.map(({ said, prior, onTrunk }) => {
    const lanesWhere = (holds: (next: string | null) => boolean): number[] =>
      awaited.flatMap((next, lane) => (holds(next) ? lane : []));
    const joining = lanesWhere((next) => next === said);
    const passing = lanesWhere((next) => next !== null && next !== said);
    const free = [...joining, ...lanesWhere((next) => next === null), awaited.length];
    const lane = onTrunk ? 0 : (free.find((each) => each > 0) ?? 1);
    for (const each of joining) awaited[each] = null;
    awaited[lane] = prior;
    return { lane, joining, passing };
  });
}
