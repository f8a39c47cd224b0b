import { setTimeout as sleep } from 'node:timers/promises';
import type { MailStore } from '../../store/mail-store.js';

export interface MailDepth {
  readonly messages: number;
  readonly bytes: number;
  readonly unread: number;
  /** The unread messages of the mailbox that has most. */
  readonly deepest: number;
}

/** After a count, the next waits this many times as long as it took, so counting stays near 1% of the node's time. */
const REST_FACTOR = 100;
/** A quicker count is not worth a rest. */
const NEGLIGIBLE_MS = 20;
const WAIT_MS = 1000;

/** Counts the mail in all mailboxes when asked. No total is stored, so delivering mail pays nothing for it. */
export class MailCounter {
  private latest: MailDepth | undefined;
  private counting: Promise<void> | undefined;
  private restUntil = 0;

  constructor(private readonly store: MailStore) {}

  /** A count that takes long goes on in the background, and meanwhile the one before it stands. */
  async depth(): Promise<MailDepth | undefined> {
    if (performance.now() >= this.restUntil) this.counting ??= this.count().finally(() => (this.counting = undefined));
    if (this.counting) await Promise.race([this.counting, sleep(WAIT_MS, undefined, { ref: false })]);
    return this.latest;
  }

  private async count(): Promise<void> {
    const started = performance.now();
    const depth = { messages: 0, bytes: 0, unread: 0, deepest: 0 };
    for await (const [, topics] of this.store.all()) {
      const unreadBefore = depth.unread;
      for (const { first, next, bytes, unread } of topics) {
        depth.messages += next - first;
        depth.bytes += bytes;
        depth.unread += next - Math.max(first, unread);
      }
      depth.deepest = Math.max(depth.deepest, depth.unread - unreadBefore);
    }
    const took = performance.now() - started;
    this.latest = depth;
    this.restUntil = took < NEGLIGIBLE_MS ? 0 : performance.now() + took * REST_FACTOR;
  }
}
