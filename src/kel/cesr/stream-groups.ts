import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';
import type { Table } from './count-codes.js';
import { StreamFault } from './input.js';
import type { CountCode } from './primitive-reader.js';

/** A genus code that is in force. It is fresh until attachments have come under it. */
export interface Genus {
  readonly code: string;
  readonly table: Table;
  isFresh: boolean;
}

interface OpenGroup {
  readonly counter: CountCode;
  readonly table: Table;
  /** What `counted` must be where it ends. */
  readonly end: number;
  readonly outerGenus: Genus | undefined;
  messages: number;
  /** A generic group that starts after a body may hold that body's attachments, and then holds nothing else. */
  holdsAttachments: boolean;
}

/** Whether a code starts a group that can hold whole messages. */
export function isStreamGroup({ letter }: CountCode, table: Table): boolean {
  return table === 'cesr2' ? letter === 'A' || letter === 'B' : letter === 'W';
}

/** Whether such a group is one message with its attachments. The others are generic groups. */
export function holdsOneMessage({ letter }: CountCode): boolean {
  return letter === 'B';
}

/**
 * The groups of messages that are open at a point in a stream, and the genus code in force there.
 * A group can be gigabytes long, so it is counted as it passes and never held. The parser reports the size of each
 * piece as it was sent, which leaves out white space and whatever else was mended.
 */
export class StreamGroups {
  genus: Genus | undefined;
  private open: OpenGroup[] = [];
  private counted = 0;

  get depth(): number {
    return this.open.length;
  }

  /** The table of the last genus code or of the innermost group, whichever came later. */
  get table(): Table | undefined {
    const group = this.open.at(-1);
    return group && this.genus === group.outerGenus ? group.table : this.genus?.table;
  }

  /** Whether `--A` can only start a large group here. A stream that spells its genus code that way may repeat it. */
  get hasLargeGenerics(): boolean {
    return this.table === 'cesr2' && !this.genus?.code.startsWith('--');
  }

  /** Whether the current message is in a group of its own, or its attachments are, with more still to come. */
  get isInsideMessage(): boolean {
    return this.open.some((group) => group.holdsAttachments || (holdsOneMessage(group.counter) && group.messages > 0));
  }

  select(counter: CountCode, table: Table): void {
    this.count(counter.bytes, 'a genus code', counter.offset);
    this.genus = { code: counter.code, table, isFresh: true };
    this.closeFinished();
  }

  hasRoomFor(counter: CountCode): boolean {
    return this.counted + counter.bytes + counter.contentBytes <= (this.open.at(-1)?.end ?? Infinity);
  }

  enter(counter: CountCode, table: Table): void {
    const { bytes, contentBytes, offset } = counter;
    if (this.depth >= LIMITS.nesting) {
      throw new StreamFault('too-large', `Groups of messages nest more than ${LIMITS.nesting} deep.`, offset);
    }
    this.checkRoom(bytes + contentBytes, `the group ${quote(counter.code)}`, offset);
    this.counted += bytes;
    const end = this.counted + contentBytes;
    this.open.push({ counter, table, end, outerGenus: this.genus, messages: 0, holdsAttachments: false });
    this.closeFinished();
  }

  addBody(bytes: number, offset: number): void {
    this.count(bytes, 'a message body', offset);
    for (const group of this.open) {
      if (++group.messages > 1 && holdsOneMessage(group.counter)) {
        throw miscounted(group, 'is for one message, but its count takes in a second', offset);
      }
    }
    this.closeFinished();
  }

  addAttachments(bytes: number, offset: number): void {
    this.count(bytes, 'an attachment', offset);
    for (const group of this.open) group.holdsAttachments = group.messages === 0;
    if (this.genus) this.genus.isFresh = false;
    this.closeFinished();
  }

  /** Called where a message's attachments stop and something else follows. */
  endMessage(offset: number): void {
    const group = this.open.find(({ holdsAttachments }) => holdsAttachments);
    if (group) throw miscounted(group, 'counts more than the attachments that it holds', offset);
  }

  /** The fault of a stream that ends here, if a group is still open. */
  cutShortAt(offset: number): StreamFault | undefined {
    const group = this.open.at(-1);
    if (!group) return undefined;
    const missing = `${group.end - this.counted} of its ${group.counter.contentBytes} bytes are missing`;
    const problem = `The stream ends inside the group ${nameOf(group)}: ${missing}.`;
    return new StreamFault('truncated', problem, offset);
  }

  /** After a fault, bytes are passed over uncounted, so the open groups can no longer be checked. */
  abandon(): void {
    this.open = [];
  }

  private count(bytes: number, what: string, offset: number): void {
    this.checkRoom(bytes, what, offset);
    this.counted += bytes;
  }

  private checkRoom(bytes: number, what: string, offset: number): void {
    const group = this.open.at(-1);
    if (group && this.counted + bytes > group.end)
      throw miscounted(group, `has a count that ends inside ${what}`, offset);
  }

  private closeFinished(): void {
    for (let group = this.open.at(-1); group?.end === this.counted; group = this.open.at(-1)) {
      if (holdsOneMessage(group.counter) && group.messages === 0) {
        throw miscounted(group, 'is for one message, but its count takes in none', group.counter.offset);
      }
      // A genus code inside a group applies only to the end of that group.
      this.genus = group.outerGenus;
      this.open.pop();
    }
  }
}

function nameOf({ counter }: OpenGroup): string {
  return `${quote(counter.code)} at byte ${counter.offset}`;
}

function miscounted(group: OpenGroup, problem: string, offset: number): StreamFault {
  return new StreamFault('malformed-attachment', `The group ${nameOf(group)} ${problem}.`, offset);
}
