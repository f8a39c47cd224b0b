import { LIMITS } from '../limits.js';
import { quote, Refusal } from '../refusal.js';
import { peekVersion, readBodyGroup, type VersionedBody } from './body-reader.js';
import { Body, bodyKindOf } from './body/body.js';
import { isWhiteSpace } from './body/json.js';
import { genusCode, isBodyGroup, type Table, tableShownBy } from './count-codes.js';
import { type Group, readGroup, readUncounted } from './groups.js';
import { Input, type Reading, StreamFault } from './input.js';
import { type OnMend, readReprinted, skipByteOrderMark } from './mending.js';
import { allowanceAt, checkSelector, type CountCode, PrimitiveReader, startsCountCode } from './primitive-reader.js';
import { holdsOneMessage, isStreamGroup, StreamGroups } from './stream-groups.js';
import { findNativeVersion, findVersion, VERSION_WINDOW } from './version.js';

/** One message cut from a stream, not yet interpreted. */
export interface Frame extends VersionedBody {
  readonly offset: number;
  readonly groups: readonly Group[];
  /** The count codes that its groups came under. */
  readonly table: Table;
}

export interface BrokenFrame {
  readonly offset: number;
  readonly fault: Refusal;
  /** Present if only the attachments are at fault. */
  readonly body?: Body;
}

export type Parsed = Frame | BrokenFrame;

export interface ParserOptions {
  /** Where in its stream the first chunk is. It must be between messages, and outside any group. */
  readonly offset?: number;
  /** Makes the parser undo what editors and shells do to a file, and is told of each thing undone. */
  readonly onMend?: OnMend;
  /** Told of each genus code, and of each group that holds whole messages. */
  readonly onStreamCode?: (code: CountCode) => void;
}

const SLICE_BYTES = 16 * 1024;
/** How far back a search for the next message may go, in multiples of the stream so far. */
const SEARCH_BUDGET = 8;

/**
 * Cuts a CESR stream into messages. Chunks may end anywhere, and the result does not depend on where.
 * After a fault it carries on from the next thing that looks like a message.
 */
export class StreamParser {
  private readonly input: Input;
  private readonly enclosing = new StreamGroups();
  private readonly reading = this.readStream();
  private output: Parsed[] = [];
  private flushes: (frame: Frame) => boolean = () => false;
  private searchedAgain = 0;
  private awaitingAttachments: Body | undefined;
  /** The size that the body being read declares. */
  private bodyBytes = 0;

  constructor(private readonly options: ParserOptions = {}) {
    this.input = new Input(options.offset);
  }

  push(chunk: Uint8Array): Parsed[] {
    this.input.append(chunk);
    return this.resume();
  }

  /**
   * Only the next message shows that the last one has no more attachments. A peer on a socket sends no next
   * message until it is answered, so this gives up the last one if it ends where a group of attachments does.
   * Should more of its attachments follow after all, it is given again with them.
   */
  flush(only: (frame: Frame) => boolean = () => true): Parsed[] {
    this.flushes = only;
    const parsed = this.resume();
    this.flushes = () => false;
    return parsed;
  }

  end(): Parsed[] {
    this.input.ended = true;
    return this.resume();
  }

  private resume(): Parsed[] {
    this.reading.next();
    // A body's map can be far larger than its bytes, and a sender can keep the parser waiting.
    this.awaitingAttachments?.forgetMap();
    const parsed = this.output;
    this.output = [];
    return parsed;
  }

  private *readStream(): Reading<void> {
    const { input } = this;
    const { onMend } = this.options;
    let lastEnd: number | undefined;
    while (yield* input.has(1)) {
      input.release();
      if (isWhiteSpace(input.byte())) input.position++;
      else if (onMend && (yield* skipByteOrderMark(input, onMend))) lastEnd = undefined;
      else {
        if (input.position > (lastEnd ?? Infinity)) onMend?.('blank-space');
        if (!(yield* this.readNext())) yield* this.findMessage();
        lastEnd = input.position;
      }
    }
    const fault = this.enclosing.cutShortAt(input.position);
    if (fault) this.output.push({ offset: fault.offset, fault });
  }

  /** Reads a message or a code between messages. On a fault, leaves the position where a search should start. */
  private *readNext(): Reading<boolean> {
    const { input } = this;
    const offset = input.position;
    let read: VersionedBody | undefined;
    let bodyEnd: number | undefined;
    this.bodyBytes = 0;
    try {
      const isCoded = startsCountCode(input.byte());
      read = isCoded ? yield* this.readCoded() : yield* this.readMapBody();
      if (!read) return true;
      bodyEnd = input.position;
      this.awaitingAttachments = read.body;
      const { depth } = this.enclosing;
      this.enclosing.addBody(isCoded ? bodyEnd - offset : read.version.size, offset);
      yield* this.readAttachments(offset, read, depth);
      return true;
    } catch (fault) {
      if (!(fault instanceof Refusal)) throw fault;
      this.enclosing.abandon();
      this.output.push({ offset: fault instanceof StreamFault ? fault.offset : offset, fault, body: read?.body });
      input.position = bodyEnd === undefined ? offset + this.skipOfBadBody(offset) : this.afterBadAttachments(bodyEnd);
      return false;
    } finally {
      this.awaitingAttachments = undefined;
    }
  }

  /**
   * A bad body may overstate its size, so the search for the next message starts inside it. A stream made of
   * nothing else would cost the square of its length; past a budget, stated sizes are believed.
   */
  private skipOfBadBody(offset: number): number {
    this.input.position = offset;
    const bodyBytes = this.bodyBytes <= this.input.available ? this.bodyBytes : 0;
    this.searchedAgain += bodyBytes;
    return this.isOverBudget(offset) ? Math.max(bodyBytes, 1) : 1;
  }

  /** A count may be too large and take in the next messages, so the search goes back, within the same budget. */
  private afterBadAttachments(bodyEnd: number): number {
    const reached = this.input.position;
    this.searchedAgain += reached - bodyEnd;
    return this.isOverBudget(bodyEnd) ? reached : bodyEnd;
  }

  private isOverBudget(offset: number): boolean {
    return this.searchedAgain > SEARCH_BUDGET * (offset + LIMITS.bodyBytes);
  }

  private *readMapBody(): Reading<VersionedBody> {
    const { input } = this;
    const { onMend } = this.options;
    const version = yield* peekVersion(input);
    const { size, kind } = version;
    const start = input.position;
    try {
      yield* input.require(size, `a message body of ${size} bytes`);
      this.bodyBytes = size;
      const body = new Body(input.copy(start, start + size), kind);
      input.position += size;
      return { version, body };
    } catch (fault) {
      const raw =
        onMend && kind === 'JSON' && !this.isOverBudget(start) ? yield* readReprinted(input, size, onMend) : undefined;
      if (raw) return { version, body: new Body(raw, kind) };
      if (onMend) this.searchedAgain += size;
      throw fault;
    }
  }

  /** Reads a body that is a group, or a code that comes between messages. */
  private *readCoded(): Reading<VersionedBody | undefined> {
    const { input } = this;
    const reader = new PrimitiveReader(input, allowanceAt(input.position));
    const counter = yield* reader.countCode(this.enclosing.hasLargeGenerics);
    const content = counter.count > 0 ? yield* reader.lookAhead() : '';
    if (isBodyGroup(counter.letter, content)) {
      this.bodyBytes = 4 * counter.count > LIMITS.bodyBytes ? 0 : 3 * counter.count;
      return yield* readBodyGroup(input, reader, counter);
    }
    const table = this.tableBetweenMessages(counter, content);
    if (this.takeStreamCode(counter, table)) return undefined;
    checkSelector(counter, table);
    throw new Refusal('not-cesr', `The attachment group ${quote(counter.code)} follows no message.`);
  }

  private tableBetweenMessages({ letter }: CountCode, content: string): Table {
    const { genus, table } = this.enclosing;
    if (genus?.isFresh) return genus.table;
    return tableShownBy(letter, content) ?? (letter === 'W' && table !== 'cesr2' ? 'cesr1' : 'cesr2');
  }

  /** Takes a genus code, or the code of a group that can hold messages. False for any other. */
  private takeStreamCode(counter: CountCode, table: Table): boolean {
    if (counter.genus) this.enclosing.select(counter, counter.genus);
    else if (isStreamGroup(counter, table)) {
      checkSelector(counter, table);
      this.enclosing.enter(counter, table);
    } else return false;
    this.options.onStreamCode?.(counter);
    return true;
  }

  /** `depth` counts the groups around the body. The message ends at the latest where the innermost does. */
  private *readAttachments(offset: number, { version, body }: VersionedBody, depth: number): Reading<void> {
    const { input, enclosing } = this;
    const { onMend } = this.options;
    const start = input.position;
    const allowance = allowanceAt(start);
    const [fixed, mayOmitCount] = [draftTableOf(body), body.root.fields.has('vs')];
    const groups: Group[] = [];
    let table = fixed ?? enclosing.table ?? (version.major > 1 ? 'cesr2' : 'cesr1');
    let [given, timesGiven, blanks] = [0, 0, 0];
    while (enclosing.depth >= depth) {
      while (input.available === 0 && !input.ended) {
        const frame = { offset, version, body, table, groups };
        const mayBeWhole = groups.length > given && !enclosing.isInsideMessage;
        if (mayBeWhole && timesGiven < LIMITS.earlyDeliveries && this.flushes(frame)) {
          this.output.push({ ...frame, groups: [...groups] });
          given = groups.length;
          timesGiven++;
        }
        yield;
      }
      if (input.available === 0) {
        const fault = enclosing.isInsideMessage ? enclosing.cutShortAt(input.position) : undefined;
        if (fault) throw fault;
        break;
      }
      if (onMend && isWhiteSpace(input.byte()) && input.position - start < LIMITS.attachmentBytes) {
        blanks++;
        input.position++;
        continue;
      }
      const at = input.position;
      const reader = new PrimitiveReader(input, allowance, onMend && (() => onMend('split-attachments')));
      if (startsCountCode(input.byte())) {
        const counter = yield* reader.countCode(enclosing.hasLargeGenerics);
        const content = counter.count > 0 ? yield* reader.lookAhead() : '';
        const isSettled = fixed !== undefined || groups.length > 0;
        const isBody = isBodyGroup(counter.letter, content);
        if (!isSettled && !isBody) {
          table = enclosing.genus?.isFresh ? enclosing.genus.table : (tableShownBy(counter.letter, content) ?? table);
        }
        if (isBody || this.endsAttachments(counter, table, isSettled)) {
          input.position = at;
          break;
        }
        if (table === 'draft-receipt' && groups.length === 0 && counter.letter !== 'A') table = 'cesr1';
        // A 1.0 file may be joined to a 2.0 stream, but a 2.0 body is no sign of that.
        if (version.major > 1 && enclosing.table === 'cesr2') checkSelector(counter, 'cesr2');
        if (this.takeStreamCode(counter, table)) continue;
        groups.push(yield* readGroup(reader, counter, table));
      } else if (mayOmitCount && !groups.at(-1)?.code && /^[\dAB]/.test(input.text(1, 'latin1'))) {
        groups.push(yield* readUncounted(reader, table, at));
      } else break;
      enclosing.addAttachments(reader.bytesTaken, at);
      if (blanks > 0) onMend?.('split-attachments');
      blanks = 0;
    }
    enclosing.endMessage(input.position);
    if (blanks > 0 && input.available > 0) onMend?.('blank-space');
    if (given === 0 || groups.length > given) this.output.push({ offset, version, body, groups, table });
  }

  /** Whether a code can be no part of the message before it. `isSettled` if that message's table can no longer change. */
  private endsAttachments(counter: CountCode, table: Table, isSettled: boolean): boolean {
    if (counter.genus) return isSettled && genusCode(counter.genus) !== genusCode(table);
    return isStreamGroup(counter, table) && (holdsOneMessage(counter) || !this.enclosing.hasRoomFor(counter));
  }

  private *findMessage(): Reading<void> {
    const { input } = this;
    for (; input.available > 0 || (yield* input.has(1)); input.position++) {
      const kind = bodyKindOf(input.byte());
      input.release();
      if (!kind && !startsCountCode(input.byte())) continue;
      if (input.available < VERSION_WINDOW) yield* input.has(VERSION_WINDOW);
      const start = input.text(VERSION_WINDOW, kind || input.byte() === 0x2d ? 'latin1' : 'base64url');
      if (kind ? findVersion(start, kind) : findNativeVersion(start)) return;
    }
  }
}

/** The drafts came before any genus code. Only they put the identifier before the type. */
function draftTableOf(body: Body): Table | undefined {
  const { fields } = body.root;
  const type = fields.get('ilk') ?? fields.get('t');
  const isDraft = fields.has('vs') || (type !== undefined && type.start > (fields.get('i')?.start ?? Infinity));
  if (!isDraft) return undefined;
  return body.text(type) === 'rct' ? 'draft-receipt' : 'cesr1';
}

/** Parses a whole stream, or as much as it takes to meet about `maxFaults` faults. */
export function parseAll(bytes: Uint8Array, maxFaults = Infinity): Parsed[] {
  const parser = new StreamParser();
  const parsed: Parsed[] = [];
  let faults = 0;
  for (let start = 0; start < bytes.length; start += SLICE_BYTES) {
    for (const piece of parser.push(bytes.subarray(start, start + SLICE_BYTES))) {
      parsed.push(piece);
      if ('fault' in piece && ++faults >= maxFaults) return parsed;
    }
  }
  return [...parsed, ...parser.end()];
}
