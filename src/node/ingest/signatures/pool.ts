import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { pack, type Trial } from './batch.js';

/** One for each core. A thread starts only when all the others are busy. */
export const THREADS = availableParallelism();
const IDLE_MS = 10_000;
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 2, maxOldGenerationSizeMb: 32 };

interface Thread {
  readonly worker: Worker;
  /** A thread answers in the order asked. */
  readonly waiting: ((results: readonly boolean[]) => void)[];
}

/** Threads that verify signatures. They start when there is work, and end when there has been none for a while. */
export class SignaturePool {
  private readonly threads = new Set<Thread>();
  private readonly idle = setTimeout(() => this.stopIdle(), IDLE_MS).unref();
  private broken = false;

  constructor(private readonly onFailure: (error: unknown) => void) {}

  get isBusy(): boolean {
    return [...this.threads].some(({ waiting }) => waiting.length > 0);
  }

  /** Whether each signature holds. If a thread fails, there are no results, and the caller has proved nothing. */
  verify(trials: readonly Trial[]): Promise<readonly boolean[]> {
    if (this.broken) return Promise.resolve([]);
    const { worker, waiting } = this.leastBusy();
    const batch = pack(trials);
    this.idle.refresh();
    worker.ref();
    worker.postMessage(batch, [batch]);
    return new Promise((resolve) => waiting.push(resolve));
  }

  private leastBusy(): Thread {
    const [best] = [...this.threads].sort((first, second) => first.waiting.length - second.waiting.length);
    const isFull = this.threads.size >= THREADS;
    return best && (isFull || best.waiting.length === 0) ? best : this.start();
  }

  private start(): Thread {
    const worker = new Worker(new URL('worker.js', import.meta.url), { resourceLimits: RESOURCE_LIMITS });
    const thread: Thread = { worker, waiting: [] };
    this.threads.add(thread);
    worker.on('message', (results: boolean[]) => {
      thread.waiting.shift()?.(results);
      if (thread.waiting.length === 0) worker.unref();
    });
    worker.on('error', (error) => {
      this.broken = true;
      this.onFailure(error);
    });
    worker.on('exit', () => {
      this.threads.delete(thread);
      for (const resolve of thread.waiting) resolve([]);
    });
    return thread;
  }

  private stopIdle(): void {
    for (const thread of this.threads) {
      if (thread.waiting.length > 0) continue;
      this.threads.delete(thread);
      void thread.worker.terminate();
    }
  }
}
