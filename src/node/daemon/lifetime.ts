/** What has been started, to be stopped in the reverse order. */
export class Lifetime {
  private readonly stops: (() => unknown)[] = [];

  /** Returns the part, so that it can be made and started on the same line. */
  add<Part extends { stop(): unknown } | undefined>(part: Part): Part {
    this.onStop(() => part?.stop());
    return part;
  }

  onStop(stop: () => unknown): void {
    this.stops.push(stop);
  }

  /** A part that fails to stop does not leave the rest running. The first failure is thrown at the end. */
  async stop(): Promise<void> {
    const failures: unknown[] = [];
    for (const stop of this.stops.splice(0).reverse()) {
      try {
        await stop();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
