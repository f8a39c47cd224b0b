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

/** The unread part of a stream, addressed by offsets from the stream's start. */
export class Input {
  position = 0;
  ended = false;
  private buffer = Buffer.alloc(0);
  private bufferOffset = 0;
  private keepFrom = 0;
  private received = 0;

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
    const start = this.position - this.bufferOffset;
    return this.buffer.toString(encoding, start, start + Math.min(length, this.available));
  }

  /** A copy, so that a message which is kept does not keep the chunk it came in. */
  copy(from: number, to: number): Buffer {
    return Buffer.from(this.view(from, to));
  }

  private view(from: number, to: number): Buffer {
    return this.buffer.subarray(from - this.bufferOffset, to - this.bufferOffset);
  }
}
