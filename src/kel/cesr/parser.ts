import { LIMITS } from '../limits.js';
import { quote, Refusal } from '../refusal.js';
import { type Attachments, copyAttachments, noAttachments } from './attachments.js';
import { Body, bodyKindOf } from './body/body.js';
import { isWhiteSpace } from './body/json.js';
import { checkGenus, GENERIC_GROUPS, GENUS, readGroup } from './count-codes.js';
import { Input, type Reading, StreamFault } from './input.js';
import { type CountCode, PrimitiveReader, startsCountCode } from './primitive-reader.js';
import { findVersion, type Version, VERSION_WINDOW } from './version.js';

/** One message cut from a stream, not yet interpreted. */
export interface Frame {
  readonly offset: number;
  readonly version: Version;
  readonly body: Body;
  readonly attachments: Attachments;
  /** The whole message as it stood in the stream, if the parser was asked to keep that. */
  readonly bytes?: Buffer;
}

export interface BrokenFrame {
  readonly offset: number;
  readonly fault: Refusal;
  /** Present if only the attachments are at fault. */
  readonly body?: Body;
}

const SLICE_BYTES = 16 * 1024;

export type Parsed = Frame | BrokenFrame;

/**
 * Cuts a CESR stream into messages. Chunks may end anywhere, and the result does not depend on where.
 * After a fault it carries on from the next thing that looks like a message.
 */
export class StreamParser {
  private readonly input = new Input();
  private readonly reading = this.readStream();
  private output: Parsed[] = [];
  private flushes: (frame: Frame) => boolean = () => false;
  private searchedAgain = 0;

  constructor(private readonly options: { readonly keepBytes?: boolean } = {}) {}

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
    const parsed = this.output;
    this.output = [];
    return parsed;
  }

  private *readStream(): Reading<void> {
    const { input } = this;
    while (yield* input.has(1)) {
      input.release();
      if (isWhiteSpace(input.byte())) input.position++;
      else if (!(yield* this.readNext())) yield* this.findMessage();
    }
  }

  /** Reads a message or a code between messages. On a fault, leaves the position where a search should start. */
  private *readNext(): Reading<boolean> {
    const { input } = this;
    const offset = input.position;
    let body: Body | undefined;
    let bodyBytes = 0;
    try {
      if (startsCountCode(input.byte())) {
        this.skipStreamCode(yield* new PrimitiveReader(input, offset).countCode());
        return true;
      }
      const version = yield* this.readVersion();
      yield* input.require(version.size, `a message body of ${version.size} bytes`);
      bodyBytes = version.size;
      body = new Body(input.copy(offset, offset + version.size), version.kind);
      input.position += version.size;
      yield* this.readAttachments({ offset, version, body, attachments: noAttachments() });
      return true;
    } catch (fault) {
      if (!(fault instanceof Refusal)) throw fault;
      this.output.push({ offset: fault instanceof StreamFault ? fault.offset : offset, fault, body });
      input.position = offset + (body ? bodyBytes : this.skipOfBadBody(offset, bodyBytes));
      return false;
    }
  }

  /**
   * A bad body may overstate its size, so the search for the next message starts inside it. A stream made of
   * nothing else would cost the square of its length; past a budget, stated sizes are believed.
   */
  private skipOfBadBody(offset: number, bodyBytes: number): number {
    this.searchedAgain += bodyBytes;
    return this.searchedAgain > 8 * (offset + LIMITS.bodyBytes) ? Math.max(bodyBytes, 1) : 1;
  }

  private skipStreamCode(group: CountCode): void {
    if (group.code === GENUS) checkGenus(group);
    else if (group.code.startsWith('-_')) throw new Refusal('unsupported-version', 'CESR 2.0 is not supported.');
    else if (!GENERIC_GROUPS.includes(group.code)) {
      throw new Refusal('not-cesr', `The attachment group ${quote(group.code)} follows no message.`);
    }
  }

  private *readVersion(): Reading<Version> {
    const { input } = this;
    const kind = bodyKindOf(input.byte());
    const whole = kind && (yield* input.has(VERSION_WINDOW));
    const version = kind && findVersion(input.text(VERSION_WINDOW, 'latin1'), kind);
    if (version === 'version-2') throw new Refusal('unsupported-version', 'KERI 2.0 is not supported.');
    if (!version) {
      if (!whole && input.text(6, 'latin1') === '{"v":"') {
        throw new Refusal('truncated', 'The stream ends inside a version string.');
      }
      throw new Refusal('not-cesr', 'No message starts here: there is no version string and no count code.');
    }
    if (version.kind !== kind) {
      throw new Refusal('malformed-body', `The body is ${kind}, but its version string says ${version.kind}.`);
    }
    if (version.size > LIMITS.bodyBytes) {
      throw new Refusal('too-large', `The body declares ${version.size} bytes, and the limit is ${LIMITS.bodyBytes}.`);
    }
    return version;
  }

  private *readAttachments(frame: Frame): Reading<void> {
    const { input } = this;
    const start = input.position;
    let end = start;
    let givenAt: number | undefined;
    for (;;) {
      while (input.available === 0 && !input.ended) {
        if (end > (givenAt ?? start) && this.flushes(frame)) {
          this.output.push({ ...frame, attachments: copyAttachments(frame.attachments) });
          givenAt = end;
        }
        yield;
      }
      if (input.available === 0 || !startsCountCode(input.byte())) break;
      const reader = new PrimitiveReader(input, start);
      const group = yield* reader.countCode();
      // A generic group may hold the next messages, and not this one's attachments.
      const opensMessages =
        GENERIC_GROUPS.includes(group.code) && (yield* input.has(1)) && !startsCountCode(input.byte());
      if (opensMessages) break;
      yield* readGroup(reader, group, frame.attachments);
      if (group.code !== GENUS) end = input.position;
    }
    if (givenAt === end) return;
    this.output.push(this.options.keepBytes ? { ...frame, bytes: input.copy(frame.offset, end) } : frame);
  }

  private *findMessage(): Reading<void> {
    const { input } = this;
    for (; input.available > 0 || (yield* input.has(1)); input.position++) {
      const kind = bodyKindOf(input.byte());
      input.release();
      if (!kind) continue;
      if (input.available < VERSION_WINDOW) yield* input.has(VERSION_WINDOW);
      if (findVersion(input.text(VERSION_WINDOW, 'latin1'), kind)) return;
    }
  }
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
