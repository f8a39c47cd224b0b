import { THREADS } from './signatures/pool.js';

/** Enough to keep every thread busy. What is read further ahead only lives long enough to be costly to collect. */
const SLICES_AHEAD = 2 * THREADS + 1;

/** A slice of a stream: `ready` resolves when its signatures are checked, and `decide` gives it to the validator. */
export interface Slice {
  readonly ready: Promise<void>;
  readonly decide: () => Promise<void>;
}

/** Reads streams a little ahead of deciding them, and keeps their order, since one may carry on where another ends. */
export class StreamQueue {
  private read: Promise<unknown> = Promise.resolve();
  private readonly deciding: Promise<void>[] = [];

  async run(slices: Iterable<Slice>): Promise<void> {
    const own: Promise<void>[] = [];
    const reading = this.read.then(async () => {
      for (const { ready, decide } of slices) {
        const decided = Promise.all([ready, this.deciding.at(-1)]).then(decide);
        own.push(decided);
        // One stream's failure is not the next one's.
        if (this.deciding.push(decided.catch(() => undefined)) > SLICES_AHEAD) await this.deciding.shift();
      }
    });
    this.read = reading.catch(() => undefined);
    await reading;
    await Promise.all(own);
  }
}
