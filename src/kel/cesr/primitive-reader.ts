import type { IndexedSignature } from '../crypto/signatures.js';
import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';
import { base64ToNumber, isBase64 } from './base64.js';
import { decodeIndexedSignature, indexedSignatureLength } from './indexed-signatures.js';
import { type Input, type Reading, StreamFault } from './input.js';
import { primitiveLength } from './primitives.js';

export interface CountCode {
  readonly code: string;
  readonly count: number;
  readonly offset: number;
}

export function startsCountCode(byte: number): boolean {
  // "-" is Base64 digit 62, which leads the byte in the binary domain.
  return byte === 0x2d || byte >> 2 === 62;
}

/** Reads the primitives of one attachment group as text, whether the stream holds them as text or binary. */
export class PrimitiveReader {
  private readonly binary: boolean;
  private groupEnd = Infinity;

  constructor(
    private readonly input: Input,
    private readonly attachmentsStart: number,
  ) {
    this.binary = input.byte() !== 0x2d;
  }

  *countCode(): Reading<CountCode> {
    const offset = this.input.position;
    const start = yield* this.peek(4);
    if (!start.startsWith('-')) throw this.fault(`Expected a count code, but found ${quote(start)}.`);
    const [codeLength, length] = start.startsWith('--') ? [5, 8] : start.startsWith('-0') ? [3, 8] : [2, 4];
    const text = yield* this.take(length);
    return { code: text.slice(0, codeLength), count: base64ToNumber(text.slice(codeLength)), offset };
  }

  *primitive<T>(what: string, decode: (text: string) => T | undefined): Reading<T> {
    let start = yield* this.peek(4);
    if (/^[789]/.test(start)) start = yield* this.peek(8);
    return yield* this.decoded(what, start, primitiveLength(start), decode);
  }

  *indexedSignature(): Reading<IndexedSignature> {
    const start = yield* this.peek(4);
    return yield* this.decoded('an indexed signature', start, indexedSignatureLength(start), decodeIndexedSignature);
  }

  /** Runs `read` on a group that states its own size, and checks that nothing reaches past it. */
  *within(quadlets: number, read: () => Reading<void>): Reading<void> {
    const outerEnd = this.groupEnd;
    this.groupEnd = this.endOf(4 * quadlets);
    yield* read();
    this.groupEnd = outerEnd;
  }

  get groupHasMore(): boolean {
    return this.input.position < this.groupEnd;
  }

  *restOfGroup(): Reading<string> {
    const bytes = this.groupEnd - this.input.position;
    return yield* this.take(this.binary ? (bytes / 3) * 4 : bytes);
  }

  fault(message: string, offset = this.input.position): StreamFault {
    return new StreamFault('malformed-attachment', message, offset);
  }

  private *decoded<T>(
    what: string,
    start: string,
    length: number | undefined,
    decode: (text: string) => T | undefined,
  ): Reading<T> {
    const offset = this.input.position;
    if (length === undefined) throw this.fault(`Expected ${what}, but no such code starts with ${quote(start)}.`);
    const text = yield* this.take(length);
    const value = decode(text);
    if (value !== undefined) return value;
    throw this.fault(
      `Expected ${what}, but ${quote(text, 12)} has another code or pad bits that are not zero.`,
      offset,
    );
  }

  private *take(characters: number): Reading<string> {
    const text = yield* this.peek(characters);
    this.input.position = this.endOf(characters);
    return text;
  }

  private *peek(characters: number): Reading<string> {
    const bytes = this.endOf(characters) - this.input.position;
    if (this.input.available < bytes) yield* this.input.require(bytes, 'an attachment');
    const text = this.input.text(bytes, this.binary ? 'base64url' : 'latin1');
    if (isBase64(text)) return text;
    const at = text.search(/[^\w-]/);
    throw this.fault(`An attachment holds ${quote(text.charAt(at))}, which is not Base64.`, this.input.position + at);
  }

  private endOf(characters: number): number {
    const end = this.input.position + (this.binary ? (characters / 4) * 3 : characters);
    if (end > this.groupEnd) throw this.fault('An attachment runs past the end of its group.');
    if (end - this.attachmentsStart <= LIMITS.attachmentBytes) return end;
    throw new StreamFault('too-large', `The attachments exceed ${LIMITS.attachmentBytes} bytes.`, this.input.position);
  }
}
