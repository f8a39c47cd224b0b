import { Refusal, type RefusalCode } from '../refusal.js';

/** A piece of parsing that pauses, by yielding, until more bytes arrive. */
export type Reading<T> = Generator<void, T, void>;

/** A refusal that knows where in the stream it went wrong. */
export class StreamFault extends Refusal {
  constructor(
    code: RefusalCode,
    message: string,
    readonly offset: number,
  ) {
    super(code, message);
  }
}

const DECODED_AHEAD = 512;

/** The unread part of a stream, addressed by offsets from the stream's start. */
export class Input {
  ended = false;
  private buffer = Buffer.alloc(0);
  private bufferOffset: number;
  private keepFrom: number;
  private received: number;
  private decoded = '';
  private decodedFrom = 0;

  constructor(public position = 0) {
    this.bufferOffset = this.keepFrom = this.received = position;
  }

  get available(): number {
    return this.received - this.position;
  }

  append(chunk: Uint8Array): void {
    if (this.received - this.bufferOffset + chunk.length > this.buffer.length) {
      const kept = this.view(this.keepFrom, this.received);
      this.buffer = Buffer.allocUnsafe(2 * kept.length + chunk.length);
      this.buffer.set(kept);
      this.bufferOffset = this.keepFrom;
    }
    this.buffer.set(chunk, this.received - this.bufferOffset);
    this.received += chunk.length;
  }

  /** Lets go of everything before the current position. */
  release(): void {
    this.keepFrom = this.position;
  }

  /** Waits for `count` unread bytes; false if the stream ends first. */
  *has(count: number): Reading<boolean> {
    while (this.available < count) {
      if (this.ended) return false;
      yield;
    }
    return true;
  }

  *require(count: number, what: string): Reading<void> {
    if (this.available < count && !(yield* this.has(count))) {
      throw new StreamFault('truncated', `The stream ends inside ${what}.`, this.position);
    }
  }

  byte(ahead = 0): number {
    return this.buffer[this.position + ahead - this.bufferOffset] ?? 0;
  }

  text(length: number, encoding: 'latin1' | 'base64url'): string {
    const end = this.position + Math.min(length, this.available);
    if (encoding === 'base64url')
      return this.buffer.toString(encoding, this.position - this.bufferOffset, end - this.bufferOffset);
    // Each call into the decoder costs more than a few hundred characters do.
    if (this.position < this.decodedFrom || end > this.decodedFrom + this.decoded.length) {
      const last = Math.min(this.received, Math.max(end, this.position + DECODED_AHEAD));
      this.decoded = this.buffer.toString(encoding, this.position - this.bufferOffset, last - this.bufferOffset);
      this.decodedFrom = this.position;
    }
    return this.decoded.slice(this.position - this.decodedFrom, end - this.decodedFrom);
  }

  /** A copy, so that a message which is kept does not keep the chunk it came in. */
  copy(from: number, to: number): Buffer {
    const copy = Buffer.allocUnsafe(to - from);
    this.buffer.copy(copy, 0, from - this.bufferOffset, to - this.bufferOffset);
    return copy;
  }

  private view(from: number, to: number): Buffer {
    return this.buffer.subarray(from - this.bufferOffset, to - this.bufferOffset);
  }
}
