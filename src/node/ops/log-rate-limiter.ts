export interface LogRateLimits {
  /** How many lines of one kind pass in each window. */
  readonly burst: number;
  readonly windowMs: number;
  /** Further kinds are counted as one, so a flood of lines that all differ is damped too. */
  readonly kinds: number;
}

const LIMITS: LogRateLimits = { burst: 10, windowMs: 60_000, kinds: 200 };

interface Tally<Line> {
  readonly first: Line;
  count: number;
}

/** Lets the first few lines of each kind through, and reports at the end of the window how many it held back. */
export class LogRateLimiter<Line> {
  private readonly tallies = new Map<string | undefined, Tally<Line>>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly report: (first: Line, heldBack: number) => void,
    private readonly limits = LIMITS,
  ) {}

  admits(kind: string, line: Line): boolean {
    const key = this.tallies.has(kind) || this.tallies.size < this.limits.kinds ? kind : undefined;
    const tally = this.tallies.get(key) ?? { first: line, count: 0 };
    this.tallies.set(key, tally);
    this.timer ??= setTimeout(() => this.flush(), this.limits.windowMs).unref();
    return ++tally.count <= this.limits.burst;
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const repeated = [...this.tallies.values()].filter(({ count }) => count > this.limits.burst);
    this.tallies.clear();
    for (const { first, count } of repeated) this.report(first, count - this.limits.burst);
  }
}
