/** V8 keeps typed arrays up to this size on its own heap, where they are cheap. */
const INITIAL_BYTES = 64;
const SPARE_BYTES = 256;

/** A growing buffer. Its callers check that numbers are in range. */
export class Writer {
  private buffer = new Uint8Array(INITIAL_BYTES);
  private length = 0;

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  uint32(value: number): void {
    for (let shift = 24; shift >= 0; shift -= 8) this.byte((value >>> shift) & 0xff);
  }

  uvarint(value: number): void {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte((rest % 128) | 0x80);
    this.byte(rest);
  }

  /** The zigzag form of a safe integer needs 54 bits, so the byte that holds the sign is written apart. */
  varint(value: number): void {
    const magnitude = value < 0 ? -value - 1 : value;
    const first = ((magnitude % 64) << 1) | Number(value < 0);
    if (magnitude < 64) return this.byte(first);
    this.byte(first | 0x80);
    this.uvarint(Math.floor(magnitude / 64));
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  sized(bytes: Uint8Array): void {
    this.uvarint(bytes.length);
    this.raw(bytes);
  }

  finish(): Uint8Array {
    return this.buffer.slice(0, this.length);
  }

  private reserve(count: number): void {
    const needed = this.length + count;
    if (needed <= this.buffer.length) return;
    const larger = new Uint8Array(Math.max(needed + SPARE_BYTES, this.buffer.length * 2));
    larger.set(this.buffer);
    this.buffer = larger;
  }
}
