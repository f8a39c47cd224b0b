import { P2P_LIMITS } from '../../kel/limits.js';
import { list, struct, text } from '../amino/index.js';
import type { Service } from '../link.js';

export interface Audience {
  readonly peers: readonly string[];
}

/** A node tells its peers whom it publishes to. With too many to list, it names none. */
export const AUDIENCE: Service<Audience, object> = {
  name: 'audience/1.0.0',
  request: struct({ peers: list(text, P2P_LIMITS.audience) }),
  response: struct({}),
};

/**
 * An author publishes straight to each of its peers, so in a pool where all are connected a relay only repeats it.
 * A peer that lies about its audience keeps only its own gossip from spreading.
 */
export class Audiences {
  private readonly byPeer = new Map<string, ReadonlySet<string>>();

  set(peer: string, { peers }: Audience): void {
    this.byPeer.set(peer, new Set(peers));
  }

  forget(peer: string): void {
    this.byPeer.delete(peer);
  }

  /** False for an author that has not said, as one of an earlier release never does. */
  includesAll(author: string, peers: readonly string[]): boolean {
    const audience = this.byPeer.get(author);
    return !!audience && peers.every((each) => each === author || audience.has(each));
  }
}
