import PQueue from 'p-queue';

/** Runs tasks one at a time for each key. A key with no task costs nothing. */
export class Lines {
  private readonly queues = new Map<string, PQueue>();

  get size(): number {
    return this.queues.size;
  }

  has(key: string): boolean {
    return this.queues.has(key);
  }

  add<T>(key: string, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const queue = this.queues.get(key) ?? new PQueue({ concurrency: 1 }).on('idle', () => this.queues.delete(key));
    this.queues.set(key, queue);
    return queue.add(task, { signal });
  }
}
