import { setTimeout as sleep } from 'node:timers/promises';

/** A count is used again for this many times as long as it took, so that those who ask cannot keep the node busy. */
const REST_FACTOR = 20;
/** A count that took less than this is simply made again. */
const QUICK_MS = 100;
const PATIENCE_MS = 3000;

/** The result of going through many logs. It is made only when someone asks for it. */
export class Recount<T> {
  private latest: T | undefined;
  private running: Promise<void> | undefined;
  private restUntil = 0;

  constructor(private readonly count: () => Promise<T>) {}

  /** If a count takes long, this gives the one before, or undefined during the first. */
  async get(): Promise<T | undefined> {
    if (performance.now() >= this.restUntil) this.running ??= this.run().finally(() => (this.running = undefined));
    if (this.running) await Promise.race([this.running, sleep(PATIENCE_MS, undefined, { ref: false })]);
    return this.latest;
  }

  private async run(): Promise<void> {
    const started = performance.now();
    this.latest = await this.count();
    const took = performance.now() - started;
    this.restUntil = took < QUICK_MS ? 0 : performance.now() + REST_FACTOR * took;
  }
}
