import { P2P_LIMITS } from '../../kel/limits.js';
import { ITEM_BYTES, type Made } from '../gossip/outbox.js';
import type { Link } from '../link.js';
import type { FeedRequest, GossipItem } from '../messages.js';

/** Receipts go first, and often leave the peer nothing to fetch. */
const ANNOUNCE_MS = 100;

/** Sends one peer its news, a batch at a time. Whatever is dropped here, its next heartbeat shows. */
export class Pusher {
  private queue: Made[] = [];
  private queuedBytes = 0;
  private isSending = false;
  private announcement: NodeJS.Timeout | undefined;

  constructor(
    private readonly link: Link,
    private readonly onFailure: (error: unknown, peer: string) => void,
  ) {}

  add(made: Made): void {
    if (this.queuedBytes > P2P_LIMITS.pushQueueBytes) return;
    this.queue.push(made);
    this.queuedBytes += made.bytes;
    if (!this.isSending) void this.sendUntilIdle();
  }

  /** Says that there are changes, once until the peer has collected them. */
  announce(aid: string): void {
    if (this.announcement || this.link.hearsGossipOf?.(aid)) return;
    this.announcement = setTimeout(() => void this.send({ type: 'changed', value: {} }), ANNOUNCE_MS).unref();
  }

  collected(): void {
    clearTimeout(this.announcement);
    this.announcement = undefined;
  }

  stop(): void {
    this.collected();
    this.queue = [];
  }

  private async sendUntilIdle(): Promise<void> {
    this.isSending = true;
    // The rest of the batch is still being added.
    await Promise.resolve();
    while (this.queue.length > 0) {
      const items: GossipItem[] = [];
      for (let bytes = 0, next; bytes <= ITEM_BYTES && (next = this.queue.shift()); bytes += next.bytes) {
        items.push(next.item);
        this.queuedBytes -= next.bytes;
      }
      await this.send({ type: 'push', value: { items } });
    }
    this.isSending = false;
  }

  private async send(request: FeedRequest): Promise<void> {
    await this.link.feed?.(request).catch((error: unknown) => this.onFailure(error, this.link.id));
  }
}
