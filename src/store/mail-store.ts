import type { Database, StoredTable } from './database.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX, sortable } from './keyspace.js';
import { type Jump, numberOf } from './mail-numbering.js';
import { plainCodec } from './record.js';

/** One topic of one mailbox. It outlives its mail, because a client hangs if the numbering goes back. */
export interface Topic {
  readonly name: string;
  /** The index of the oldest mail held, and the index that the next will get. */
  readonly first: number;
  readonly next: number;
  readonly bytes: number;
  /** The owner has asked for mail from here on, and so has read all before it. */
  readonly unread: number;
  readonly jumps?: readonly Jump[];
}

const LEAST_NUMBER = 'least-mail-number';

export interface Mail {
  readonly time: number;
  readonly content: Buffer;
}

/** Mailboxes on disk. Mail expires, so it is not journaled, and a rebuild leaves it alone. */
export class MailStore {
  private readonly meta: StoredTable<number>;
  private readonly mailboxes: StoredTable<readonly Topic[]>;
  private readonly mail: StoredTable<[time: number, content: Buffer]>;

  constructor(database: Database) {
    this.meta = database.table(PREFIX.meta, plainCodec<number>());
    this.mailboxes = database.table(PREFIX.mailboxes, plainCodec<readonly Topic[]>());
    this.mail = database.table(PREFIX.mail, plainCodec<[number, Buffer]>(), { cached: false });
  }

  topics(aid: string): readonly Topic[] {
    return this.mailboxes.get(aid) ?? [];
  }

  /** Every mailbox that can be read. */
  all(): AsyncGenerator<[aid: string, topics: readonly Topic[]]> {
    return this.mailboxes.scan(() => undefined);
  }

  topic(aid: string, name: string): Topic {
    const stored = this.topics(aid).find((topic) => topic.name === name);
    const topic = stored ?? { name, first: 0, next: 0, bytes: 0, unread: 0 };
    const { next, jumps = [] } = topic;
    const least = this.meta.get(LEAST_NUMBER) ?? 0;
    if (numberOf(next, jumps) >= least) return topic;
    return { ...topic, jumps: [...jumps.filter(([from]) => from < next), [next, least - next]] };
  }

  /** No mail from now on gets a lower number, in any topic of any mailbox. */
  numberFrom(least: number): void {
    if (least > (this.meta.get(LEAST_NUMBER) ?? 0)) this.meta.set(LEAST_NUMBER, least);
  }

  /** Undefined for an index that was skipped or dropped, and for mail that can no longer be read. */
  read(aid: string, name: string, index: number): Mail | undefined {
    try {
      const stored = this.mail.get(mailKey(aid, name, index));
      return stored && { time: stored[0], content: stored[1] };
    } catch (error) {
      if (error instanceof CorruptRecordError) return undefined;
      throw error;
    }
  }

  append(aid: string, name: string, { time, content }: Mail): void {
    const topic = this.topic(aid, name);
    this.mail.set(mailKey(aid, name, topic.next), [time, content]);
    this.update(aid, { ...topic, next: topic.next + 1, bytes: topic.bytes + content.length });
  }

  /** Moves the numbering forward, to carry on from another server's. */
  skipTo(aid: string, name: string, next: number): void {
    const topic = this.topic(aid, name);
    if (next > topic.next) this.update(aid, { ...topic, next, first: topic.first === topic.next ? next : topic.first });
  }

  markRead(aid: string, name: string, unread: number): void {
    const topic = this.topic(aid, name);
    if (unread > topic.unread && unread <= topic.next) this.update(aid, { ...topic, unread });
  }

  dropOldest(aid: string, name: string): void {
    const topic = this.topic(aid, name);
    const size = this.read(aid, name, topic.first)?.content.length ?? 0;
    const first = topic.first + 1;
    this.mail.delete(mailKey(aid, name, topic.first));
    this.update(aid, { ...topic, first, bytes: first === topic.next ? 0 : topic.bytes - size });
  }

  /** Only for an AID that is evicted or erased. A client that is ahead of a mailbox is served from its start. */
  remove(aid: string): void {
    for (const { name, first, next } of this.topics(aid))
      for (let index = first; index < next; index++) this.mail.delete(mailKey(aid, name, index));
    if (this.mailboxes.get(aid)) this.mailboxes.delete(aid);
  }

  private update(aid: string, topic: Topic): void {
    this.mailboxes.set(aid, [...this.topics(aid).filter(({ name }) => name !== topic.name), topic]);
  }
}

function mailKey(aid: string, topic: string, index: number): string {
  return `${aid} ${topic} ${sortable(index)}`;
}
