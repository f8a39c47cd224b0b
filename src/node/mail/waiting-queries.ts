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

interface Place {
  readonly signer: string;
  readonly since: number;
  readonly stopListening: () => void;
}

/** Queries that cannot be answered yet. They are woken by changes, and nothing polls them. */
export class WaitingQueries {
  private readonly places = new Map<string, Place>();
  private readonly countBySigner = new Map<string, number>();

  constructor(
    private readonly changes: Notifier,
    private readonly capacity: number = NODE_LIMITS.waitingQueries,
  ) {}

  get size(): number {
    return this.places.size;
  }

  add({ id, signer, keys, retry }: Waiter): void {
    if (this.places.has(id)) return;
    for (const [oldest, place] of this.places) {
      if (!isExpired(place) && this.places.size < this.capacity) break;
      this.remove(oldest);
    }
    const count = this.countBySigner.get(signer) ?? 0;
    if (count >= NODE_LIMITS.waitingQueriesPerSigner)
      throw new Refusal('busy', `${signer} already has ${count} queries waiting.`);
    let scheduled = false;
    const wake = (): void => {
      if (scheduled) return;
      scheduled = true;
      setImmediate(() => {
        scheduled = false;
        if (this.places.get(id) === place && (isExpired(place) || retry())) this.remove(id);
      });
    };
    const place: Place = { signer, since: performance.now(), stopListening: this.changes.listen(keys, wake) };
    this.places.set(id, place);
    this.countBySigner.set(signer, count + 1);
  }

  clear(): void {
    for (const id of this.places.keys()) this.remove(id);
  }

  private remove(id: string): void {
    const place = this.places.get(id);
    if (!place) return;
    place.stopListening();
    this.places.delete(id);
    const count = (this.countBySigner.get(place.signer) ?? 1) - 1;
    if (count > 0) this.countBySigner.set(place.signer, count);
    else this.countBySigner.delete(place.signer);
  }
}

function isExpired({ since }: Place): boolean {
  return performance.now() - since > NODE_LIMITS.queryWaitMs;
}
