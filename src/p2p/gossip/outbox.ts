import { setTimeout as sleep } from 'node:timers/promises';
import PQueue from 'p-queue';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { EventRef } from '../../kel/messages.js';
import { signedEventOf } from '../../kel/rules/witnessing.js';
import { duplicityProofs } from '../../kel/views/proofs.js';
import type { Link } from '../link.js';
import type { GossipItem } from '../messages.js';
import type { Replica } from '../replica.js';
import { encodeItems, ITEM_BYTES, ownReceiptItem, sizeOf } from './items.js';
import { isRelayedBy, relayFor } from './relay.js';
import { shardOf } from './topics.js';

/**
 * The first item after a lull goes at once. After a send, what comes in a pause is sent together. A message costs far
 * more than an item in it, so the more there was to send, the longer the pause.
 */
const PAUSE_MS = { least: 10, perItem: 4, most: 250 };
/** One notice covers all of a log's changes in a pause. Under load, receipts carry the news, and the pause is longer. */
const NOTICE_MS = { least: 200, perItem: 30, most: 2000 };
/** A notice that follows a receipt only makes up for its loss, and should not hold up the other witnesses' receipts. */
const NOTICE_AFTER_RECEIPT_MS = { ...NOTICE_MS, least: 1000 };

function pauseAfter(items: number, { least, perItem, most }: typeof PAUSE_MS): number {
  return Math.max(least, Math.min(most, perItem * items));
}

const ITEMS_PER_SEND = 1000;

export interface Made {
  readonly aid: string;
  readonly item: GossipItem;
  /** An upper bound. */
  readonly bytes: number;
  /** The witness that may publish it in this node's place. */
  readonly relay?: string | undefined;
}

interface Queued {
  readonly aid: string;
  readonly make: () => Pick<Made, 'item' | 'relay'> | undefined;
}

interface Outlets {
  readonly publish: (shard: string, data: Uint8Array) => void;
  readonly push: (made: readonly Made[]) => void;
  readonly linkTo: (aid: string) => Link | undefined;
  readonly onFailure: (error: unknown) => void;
}

/** Gathers what this node has to tell, and publishes it once it is on disk. Whatever is dropped here, sync repairs. */
export class Outbox {
  private readonly sends = new PQueue({ concurrency: 1 });
  /** The latest batch, until it is sent. */
  private open: Queued[] | undefined;
  private readonly changed = new Set<string>();
  private lastNotices = 0;
  private isRelaying = false;
  private noticeTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly replica: Replica,
    private readonly outlets: Outlets,
  ) {}

  /** `wasGossiped` if the event came to this node by gossip. */
  receipt(ref: EventRef, wasGossiped = false): void {
    const { replica } = this;
    this.add(ref.aid, () => {
      const subject = signedEventOf(replica.ledger, ref);
      const item = ownReceiptItem(replica, subject);
      return item && { item, relay: wasGossiped ? relayFor(subject, item) : undefined };
    });
  }

  proof(aid: string, rival: string): void {
    this.add(aid, () => {
      const messages: Buffer[] = [];
      let bytes = 0;
      for (const message of duplicityProofs(this.replica.ledger, aid).find(({ saids }) => saids[1] === rival)?.stream ??
        []) {
        // The notice that follows leads peers to a proof too long to gossip.
        if ((bytes += message.length) > ITEM_BYTES) return undefined;
        messages.push(message);
      }
      return bytes > 0 ? { item: { type: 'proof', value: { aid, stream: Buffer.concat(messages) } } } : undefined;
    });
  }

  notice(aid: string, followsReceipt = false): void {
    if (this.changed.size < P2P_LIMITS.gossipQueue) this.changed.add(aid);
    const pause = pauseAfter(this.lastNotices, followsReceipt ? NOTICE_AFTER_RECEIPT_MS : NOTICE_MS);
    this.noticeTimer ??= setTimeout(() => this.queueNotices(), pause).unref();
  }

  stop(): void {
    clearTimeout(this.noticeTimer);
    this.sends.clear();
    this.open = undefined;
  }

  private queueNotices(): void {
    this.noticeTimer = undefined;
    for (const aid of this.changed) {
      this.add(aid, () => {
        const [reply, state] = [this.replica.notice(aid), this.replica.summary(aid)];
        return reply && state && { item: { type: 'notice', value: { reply, state } } };
      });
    }
    this.lastNotices = this.changed.size;
    this.changed.clear();
  }

  private add(aid: string, make: Queued['make']): void {
    if (!this.open || this.open.length === ITEMS_PER_SEND) {
      if (this.sends.size * ITEMS_PER_SEND >= P2P_LIMITS.gossipQueue) return;
      const batch: Queued[] = (this.open = []);
      void this.sends.add(() => this.send(batch));
    }
    this.open.push({ aid, make });
  }

  private async send(batch: readonly Queued[]): Promise<void> {
    // The change that queued this is still being made.
    await Promise.resolve();
    if (this.open === batch) this.open = undefined;
    try {
      const made = await this.replica.read(() => batch.flatMap(makeIfSmall));
      this.outlets.push(made);
      const relayed = this.handOneToRelay(made);
      this.publish(made.filter((each) => each !== relayed));
    } catch (error) {
      this.outlets.onFailure(error);
    }
    await sleep(this.sends.size > 1 ? 0 : pauseAfter(batch.length, PAUSE_MS));
  }

  /** One at a time. A node with more to send makes few messages of it anyway. */
  private handOneToRelay(all: readonly Made[]): Made | undefined {
    for (const made of this.isRelaying ? [] : all) {
      const link = made.relay === undefined ? undefined : this.outlets.linkTo(made.relay);
      if (!link?.relay) continue;
      this.isRelaying = true;
      isRelayedBy(link, made.item)
        .then((isRelayed) => {
          this.isRelaying = false;
          if (!isRelayed) this.publish([made]);
        })
        .catch(this.outlets.onFailure);
      return made;
    }
    return undefined;
  }

  private publish(made: readonly Made[]): void {
    for (const [shard, items] of inBatches(made)) this.outlets.publish(shard, encodeItems(items));
  }
}

function makeIfSmall({ aid, make }: Queued): Made | [] {
  const made = make();
  const bytes = made ? sizeOf(made.item) : Infinity;
  return made && bytes <= ITEM_BYTES ? { aid, item: made.item, bytes, relay: made.relay } : [];
}

function inBatches(made: readonly Made[]): [shard: string, items: GossipItem[]][] {
  const batches: [string, GossipItem[]][] = [];
  const open = new Map<string, { items: GossipItem[]; bytes: number }>();
  for (const { aid, item, bytes } of made) {
    const shard = shardOf(aid);
    let batch = open.get(shard);
    if (!batch || batch.bytes > ITEM_BYTES) {
      open.set(shard, (batch = { items: [], bytes: 0 }));
      batches.push([shard, batch.items]);
    }
    batch.items.push(item);
    batch.bytes += bytes;
  }
  return batches;
}
