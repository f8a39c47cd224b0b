/** Tells listeners that something under a key has changed. A key with no listener costs nothing. */
export class Notifier {
  private readonly listeners = new Map<string, Set<() => void>>();

  /** Returns the function that stops listening. */
  listen(keys: readonly string[], listener: () => void): () => void {
    for (const key of keys) this.listeners.set(key, (this.listeners.get(key) ?? new Set<() => void>()).add(listener));
    return () => {
      for (const key of keys) {
        const others = this.listeners.get(key);
        others?.delete(listener);
        if (others?.size === 0) this.listeners.delete(key);
      }
    };
  }

  /** Resolves at the next change under the key, or after a time. */
  next(key: string, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        stopListening();
        resolve();
      };
      const timer = setTimeout(done, timeoutMs).unref();
      const stopListening = this.listen([key], done);
    });
  }

  count(key: string): number {
    return this.listeners.get(key)?.size ?? 0;
  }

  notify(key: string): void {
    const listeners = this.listeners.get(key);
    if (listeners) for (const listener of [...listeners]) listener();
  }
}

/** Lets a loop sleep until it is woken. A call to `wake` while it is awake is not lost. */
export class Wakeup {
  private woken = false;
  private resume: (() => void) | undefined;

  readonly wake = (): void => {
    this.woken = true;
    this.resume?.();
  };

  async wait(): Promise<void> {
    if (!this.woken) await new Promise<void>((resolve) => (this.resume = resolve));
    this.woken = false;
    this.resume = undefined;
  }
}
