import { AminoError } from './error.js';

/** Eight groups of seven bits hold every safe integer. */
const MAX_VARINT_BYTES = 8;

/** A cursor over untrusted bytes. Every read checks its bounds first. */
export class Reader {
  private readonly input: Uint8Array;
  private offset = 0;

  constructor(input: Uint8Array) {
    // A plain view, because `slice` on a Buffer does not copy.
    this.input = new Uint8Array(input.buffer, input.byteOffset, input.length);
  }

  get remaining(): number {
    return this.input.length - this.offset;
  }

  peek(ahead = 0): number | undefined {
    return this.input[this.offset + ahead];
  }

  byte(): number {
    const byte = this.input[this.offset];
    if (byte === undefined) throw new AminoError('The input ends in the middle of a value.');
    this.offset++;
    return byte;
  }

  uint32(): number {
    return ((this.byte() << 24) | (this.byte() << 16) | (this.byte() << 8) | this.byte()) >>> 0;
  }

  uvarint(): number {
    let value = 0;
    for (let place = 0, scale = 1; place < MAX_VARINT_BYTES; place++, scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return checked(value, place > 0 && byte === 0);
    }
    throw tooLarge();
  }

  /** The zigzag form of a safe integer needs 54 bits, so the byte that holds the sign is read apart. */
  varint(): number {
    const first = this.byte();
    const continues = first >= 0x80;
    const high = continues ? this.uvarint() : 0;
    const magnitude = high * 64 + ((first & 0x7f) >> 1);
    return checked(first & 1 ? -magnitude - 1 : magnitude, continues && high === 0);
  }

  /** The next bytes, sharing the input's memory. */
  view(length: number): Uint8Array {
    const start = this.advance(length);
    return this.input.subarray(start, this.offset);
  }

  /** The next bytes in memory of their own, so that keeping a hash does not keep the whole message. */
  copy(length: number): Uint8Array {
    const start = this.advance(length);
    return this.input.slice(start, this.offset);
  }

  private advance(length: number): number {
    if (length > this.remaining)
      throw new AminoError(`A value claims ${length} bytes, but the input has ${this.remaining} left.`);
    this.offset += length;
    return this.offset - length;
  }
}

function checked(value: number, padded: boolean): number {
  if (padded) throw new AminoError('A varint is not in its shortest form.');
  if (!Number.isSafeInteger(value)) throw tooLarge();
  return value;
}

function tooLarge(): AminoError {
  return new AminoError('A varint does not fit in 53 bits.');
}
