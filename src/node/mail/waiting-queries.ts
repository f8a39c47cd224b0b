import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { Notifier } from '../base/notifier.js';

export interface Waiter {
  readonly id: string;
  /** Who is charged for the place. */
  readonly signer: string;
  /** The AIDs and registries whose change may make it answerable. */
  readonly keys: readonly string[];
  /** Tries again. True means that it is done with. */
  readonly retry: () => boolean;
}

interface Place extends Waiter {
  readonly since: number;
}

/** The queries that wait on one AID or registry. */
interface Line {
  readonly places: Set<Place>;
  readonly stopListening: () => void;
  isWoken: boolean;
  restsUntil: number;
}

/** A line rests this many times as long as it took to try, so that thousands who wait on a busy log do not slow it. */
const REST_FACTOR = 20;
const LONGEST_REST_MS = 1000;

/** Queries that cannot be answered yet. They are woken by changes, and nothing polls them. */
export class WaitingQueries {
  private readonly places = new Map<string, Place>();
  private readonly lines = new Map<string, Line>();
  private readonly countBySigner = new Map<string, number>();

  constructor(
    private readonly changes: Notifier,
    private readonly capacity: number = NODE_LIMITS.waitingQueries,
  ) {}

  get size(): number {
    return this.places.size;
  }

  add(waiter: Waiter): void {
    const { id, signer, keys } = waiter;
    if (this.places.has(id)) return;
    for (const [oldest, place] of this.places) {
      if (!isExpired(place) && this.places.size < this.capacity) break;
      this.remove(oldest);
    }
    const count = this.countBySigner.get(signer) ?? 0;
    if (count >= NODE_LIMITS.waitingQueriesPerSigner)
      throw new Refusal('busy', `${signer} already has ${count} queries waiting.`);
    const place = { ...waiter, since: performance.now() };
    for (const key of keys) this.lineFor(key).places.add(place);
    this.places.set(id, place);
    this.countBySigner.set(signer, count + 1);
  }

  clear(): void {
    for (const id of this.places.keys()) this.remove(id);
  }

  private lineFor(key: string): Line {
    const line: Line = this.lines.get(key) ?? {
      places: new Set(),
      stopListening: this.changes.listen([key], () => this.wake(line)),
      isWoken: false,
      restsUntil: 0,
    };
    this.lines.set(key, line);
    return line;
  }

  private wake(line: Line): void {
    if (line.isWoken) return;
    line.isWoken = true;
    const rest = line.restsUntil - performance.now();
    if (rest > 1) setTimeout(() => this.retry(line), rest).unref();
    else setImmediate(() => this.retry(line));
  }

  private retry(line: Line): void {
    line.isWoken = false;
    const started = performance.now();
    for (const place of [...line.places]) {
      if (this.places.get(place.id) === place && (isExpired(place) || place.retry())) this.remove(place.id);
    }
    const now = performance.now();
    line.restsUntil = now + Math.min(REST_FACTOR * (now - started), LONGEST_REST_MS);
  }

  private remove(id: string): void {
    const place = this.places.get(id);
    if (!place) return;
    for (const key of place.keys) {
      const line = this.lines.get(key);
      if (!line?.places.delete(place) || line.places.size > 0) continue;
      line.stopListening();
      this.lines.delete(key);
    }
    this.places.delete(id);
    const count = (this.countBySigner.get(place.signer) ?? 1) - 1;
    if (count > 0) this.countBySigner.set(place.signer, count);
    else this.countBySigner.delete(place.signer);
  }
}

function isExpired({ since }: Place): boolean {
  return performance.now() - since > NODE_LIMITS.queryWaitMs;
}
