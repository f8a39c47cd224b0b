import PQueue from 'p-queue';
import { P2P_LIMITS } from '../../kel/limits.js';
import { ITEM_BYTES } from '../gossip/items.js';
import type { Made } from '../gossip/outbox.js';
import type { Link } from '../link.js';
import type { FeedRequest, GossipItem } from '../messages.js';

/** Receipts go first, and often leave the peer nothing to fetch. */
const ANNOUNCE_MS = 100;

interface Batch {
  readonly items: GossipItem[];
  bytes: number;
}

/** Sends one peer its news, a batch at a time. Whatever is dropped here, its next heartbeat shows. */
export class Pusher {
  private readonly sends = new PQueue({ concurrency: 1 });
  /** The latest batch, until it is sent. */
  private open: Batch | undefined;
  private queuedBytes = 0;
  private announcement: NodeJS.Timeout | undefined;

  constructor(
    private readonly link: Link,
    private readonly onFailure: (error: unknown, peer: string) => void,
  ) {}

  add(made: Made): void {
    if (this.queuedBytes > P2P_LIMITS.pushQueueBytes) return;
    const batch = this.open && this.open.bytes <= ITEM_BYTES ? this.open : this.openBatch();
    batch.items.push(made.item);
    batch.bytes += made.bytes;
    this.queuedBytes += made.bytes;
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
    this.sends.clear();
  }

  private openBatch(): Batch {
    const batch: Batch = (this.open = { items: [], bytes: 0 });
    void this.sends.add(async () => {
      // The rest of the batch is still being added.
      await Promise.resolve();
      if (this.open === batch) this.open = undefined;
      this.queuedBytes -= batch.bytes;
      await this.send({ type: 'push', value: { items: batch.items } });
    });
    return batch;
  }

  private async send(request: FeedRequest): Promise<void> {
    await this.link.feed?.(request).catch((error: unknown) => this.onFailure(error, this.link.id));
  }
}
