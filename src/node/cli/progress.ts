const WIDTH = 30;
const FIRST_DRAW_MS = 400;
const REDRAW_MS = 100;

/** A progress bar on a terminal's standard error. Work that ends quickly never shows it. */
export class Progress {
  private nextDraw = performance.now() + FIRST_DRAW_MS;
  private done = 0;
  private drawn = false;

  /** `total` is undefined for a pipe. It counts bytes, unless `describe` says otherwise. */
  constructor(
    private readonly total: number | undefined,
    private readonly terminal: Pick<NodeJS.WriteStream, 'isTTY' | 'write'> = process.stderr,
    private readonly describe = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`,
  ) {}

  advance(amount: number): void {
    this.done += amount;
    if (!this.terminal.isTTY || performance.now() < this.nextDraw) return;
    this.nextDraw = performance.now() + REDRAW_MS;
    this.drawn = true;
    const share = this.total ? Math.min(1, this.done / this.total) : undefined;
    const bar =
      share === undefined
        ? ''
        : `[${'#'.repeat(Math.round(share * WIDTH)).padEnd(WIDTH, '-')}] ${Math.floor(share * 100)}% `;
    this.terminal.write(`\r${bar}${this.describe(this.done)}`);
  }

  finish(): void {
    if (this.drawn) this.terminal.write('\r\x1b[K');
  }
}
