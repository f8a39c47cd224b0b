import { LRUCache } from 'lru-cache';
import { P2P_LIMITS } from '../kel/limits.js';

const { ban, halfLifeMs, banMs } = P2P_LIMITS.penalty;

/** Penalties by peer id. They fade, so that a peer is dropped for a habit and not for a race. */
export class Reputation {
  private readonly penalties = new LRUCache<string, { amount: number; at: number }>({
    sizeCalculation: () => 1,
    maxSize: 10_000,
  });
  private readonly banned = new LRUCache<string, true>({ sizeCalculation: () => 1, maxSize: 10_000, ttl: banMs });

  penaltyOf(peer: string): number {
    const held = this.penalties.get(peer);
    return held ? held.amount * 0.5 ** ((performance.now() - held.at) / halfLifeMs) : 0;
  }

  isBanned(peer: string): boolean {
    return this.banned.has(peer);
  }

  penalise(peer: string, penalty: number): void {
    const amount = this.penaltyOf(peer) + penalty;
    this.penalties.set(peer, { amount, at: performance.now() });
    if (amount >= ban) this.banned.set(peer, true);
  }
}
