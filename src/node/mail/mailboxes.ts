import { isUtf8 } from 'node:buffer';
import { NODE_LIMITS } from '../../kel/limits.js';
import { quote, Refusal } from '../../kel/refusal.js';
import { indexFrom, numberOf } from '../../store/mail-numbering.js';
import type { MailStore, Topic } from '../../store/mail-store.js';
import type { Config } from '../config/config.js';
import { Notifier } from '../base/notifier.js';

/** What lands here can be asked for again, so the oldest makes way for the newest. */
const ANSWER_TOPICS = ['/receipt', '/replay', '/reply'];
/** The other topics that KERI clients read. Made-up ones get half the quota, so they cannot crowd these out. */
const STANDARD_TOPICS = ['/challenge', '/delegate', '/multisig', '/credential', '/oobi', '/notify'];
const DAY_MS = 86_400_000;

/** This node itself, an AID that it keeps, or anyone else. */
export type Sender = 'node' | 'kept' | 'stranger';

export interface MailItem {
  readonly topic: string;
  readonly index: number;
  readonly content: Buffer;
}

/** Why a message cannot travel as one line of an event stream, if it cannot. */
export function unfitForMail(content: Buffer): Refusal | undefined {
  if (content.length > NODE_LIMITS.mailBytes) {
    return new Refusal(
      'too-large',
      `The mail has ${content.length} bytes, and clients can read at most ${NODE_LIMITS.mailBytes}.`,
    );
  }
  const isLine = isUtf8(content) && !content.includes('\n') && !content.includes('\r');
  return isLine ? undefined : new Refusal('malformed-body', 'Mail must be JSON with text attachments.');
}

/**
 * Mailboxes under their quotas. Answers and forwarded mail each have the whole quota, so neither displaces the other.
 * Forwarded mail that its owner has not read is never dropped for room: the new mail is refused instead.
 * Strangers can fill only half, which leaves room for those whom the node serves.
 */
export class Mailboxes {
  /** Keyed by recipient. */
  readonly arrivals = new Notifier();
  /** Mail that was refused, or dropped unread, since the node started. */
  dropped = 0;

  constructor(
    private readonly store: MailStore,
    private readonly quota: Pick<Config, 'mailbox-count' | 'mailbox-bytes' | 'mailbox-days'>,
    private readonly clock: () => number = Date.now,
  ) {}

  /** Stores a message, or says why not. The topic's unread mail from the index `keepFrom` on makes no room for it. */
  put(aid: string, topic: string, content: Buffer, sender: Sender, keepFrom = Infinity): Refusal | undefined {
    const refusal = unfitForMail(content) ?? this.makeRoom(aid, topic, content.length, sender, keepFrom);
    if (refusal) {
      this.dropped++;
      return refusal;
    }
    this.store.append(aid, topic, { time: this.clock(), content });
    this.arrivals.notify(aid);
    return undefined;
  }

  nextIndex(aid: string, topic: string): number {
    return this.store.topic(aid, topic).next;
  }

  empty(aid: string, topic: string): void {
    while (sizeOf(this.store.topic(aid, topic)) > 0) this.store.dropOldest(aid, topic);
  }

  /** Turns the indexes of a query into cursors, and notes that all before them has been read. */
  open(aid: string, wanted: ReadonlyMap<string, number>, byOwner: boolean): Map<string, number> {
    const cursors = new Map<string, number>();
    for (const [name, number] of wanted) {
      const { next, jumps } = this.store.topic(aid, name);
      const index = indexFrom(number, jumps);
      // A client that is ahead of this mailbox would wait for ever, but it adopts whatever index it is sent.
      cursors.set(name, index > next ? 0 : index);
      if (byOwner) this.store.markRead(aid, name, index);
    }
    return cursors;
  }

  /** The next mail after the cursors, up to about `maxBytes` for each topic. It moves the cursors on. */
  read(aid: string, cursors: Map<string, number>, maxBytes: number): MailItem[] {
    const letters: MailItem[] = [];
    for (const [topic, cursor] of cursors) {
      const { first, next, jumps } = this.store.topic(aid, topic);
      let index = Math.max(cursor, first);
      for (let bytes = 0; index < next && bytes < maxBytes; index++) {
        const mail = this.store.read(aid, topic, index);
        if (!mail || this.isExpired(mail.time)) continue;
        letters.push({ topic, index: numberOf(index, jumps), content: mail.content });
        bytes += mail.content.length;
      }
      cursors.set(topic, index);
    }
    return letters;
  }

  private makeRoom(aid: string, name: string, bytes: number, sender: Sender, keepFrom: number): Refusal | undefined {
    const isAnswer = (topic: string): boolean => ANSWER_TOPICS.includes(topic);
    const isCustom = (topic: string): boolean => !isAnswer(topic) && !STANDARD_TOPICS.includes(topic);
    this.expire(aid);
    if (isCustom(name)) {
      const others = this.store.topics(aid).filter((topic) => isCustom(topic.name) && topic.name !== name);
      const inUse = others.filter(({ first, next, unread }) => Math.max(first, unread) < next);
      if (inUse.length >= NODE_LIMITS.customTopics || others.length >= NODE_LIMITS.customTopicsEver) {
        return new Refusal('mailbox-full', `The mailbox has too many topics to take ${quote(name)}.`);
      }
    }
    const share = sender === 'stranger' ? 0.5 : 1;
    const mayGoUnread = (topic: Topic): boolean => sender === 'node' && (topic.name !== name || topic.first < keepFrom);
    const fits =
      (!isCustom(name) || this.evictUntilFits(aid, isCustom, share / 2, bytes, () => false)) &&
      this.evictUntilFits(aid, (topic) => isAnswer(topic) === isAnswer(name), share, bytes, mayGoUnread);
    return fits ? undefined : new Refusal('mailbox-full', `The mailbox of ${aid} is full of unread mail.`);
  }

  private evictUntilFits(
    aid: string,
    within: (topic: string) => boolean,
    share: number,
    bytes: number,
    mayGoUnread: (topic: Topic) => boolean,
  ): boolean {
    for (;;) {
      const topics = this.store.topics(aid).filter((topic) => within(topic.name) && sizeOf(topic) > 0);
      const count = topics.reduce((sum, topic) => sum + sizeOf(topic), 1);
      const total = topics.reduce((sum, topic) => sum + topic.bytes, bytes);
      if (count <= Math.ceil(share * this.quota['mailbox-count']) && total <= share * this.quota['mailbox-bytes'])
        return true;
      const largest = topics.toSorted((first, second) => second.bytes - first.bytes)[0];
      const victim =
        topics.find(({ first, unread }) => first < unread) ?? (largest && mayGoUnread(largest) ? largest : undefined);
      if (!victim) return false;
      this.drop(aid, victim);
    }
  }

  private expire(aid: string): void {
    for (const { name } of this.store.topics(aid)) {
      for (let topic = this.store.topic(aid, name); sizeOf(topic) > 0; topic = this.store.topic(aid, name)) {
        const oldest = this.store.read(aid, name, topic.first);
        if (oldest && !this.isExpired(oldest.time)) break;
        this.drop(aid, topic);
      }
    }
  }

  private drop(aid: string, { name, first, unread }: Topic): void {
    if (first >= unread) this.dropped++;
    this.store.dropOldest(aid, name);
  }

  private isExpired(time: number): boolean {
    return this.clock() - time > this.quota['mailbox-days'] * DAY_MS;
  }
}

function sizeOf({ first, next }: Topic): number {
  return next - first;
}
