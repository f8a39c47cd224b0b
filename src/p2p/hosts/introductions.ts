import { P2P_LIMITS } from '../../kel/limits.js';

const TRIES = 5;

interface Dialling {
  readonly ownId: string;
  readonly isConnected: (id: string) => boolean;
  /** It must not reject. */
  readonly dial: (id: string) => Promise<unknown>;
}

/**
 * Connects to the peers that others list. Nodes that joined together miss each other in the DHT for minutes, and for a
 * moment it may not have their addresses either, so each is tried a few times.
 */
export class Introductions {
  private readonly triesMade = new Map<string, number>();
  private isDialling = false;

  constructor(private readonly dialling: Dialling) {}

  add(ids: readonly string[]): void {
    for (const id of ids)
      if (id !== this.dialling.ownId && !this.triesMade.has(id) && this.triesMade.size < P2P_LIMITS.connections)
        this.triesMade.set(id, 0);
  }

  async tryEach(): Promise<void> {
    const { ownId, isConnected, dial } = this.dialling;
    if (this.isDialling) return;
    this.isDialling = true;
    for (const [id, tries] of this.triesMade) {
      if (isConnected(id) || tries === TRIES) {
        this.triesMade.delete(id);
        continue;
      }
      this.triesMade.set(id, tries + 1);
      // Of two, the one with the lower id dials first. But it may be that only the other can.
      if (ownId < id || tries > 1) await dial(id);
    }
    this.isDialling = false;
  }
}
