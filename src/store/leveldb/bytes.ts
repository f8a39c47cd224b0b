import { createCRC32 } from 'hash-wasm';

const CASTAGNOLI = 0x82f63b78;
const MASK_DELTA = 0xa282ead8;

export type Checksum = (bytes: Uint8Array) => number;

/** LevelDB's masked CRC-32C. */
export async function loadChecksum(): Promise<Checksum> {
  const hasher = await createCRC32(CASTAGNOLI);
  return (bytes) => {
    const crc = parseInt(hasher.init().update(bytes).digest(), 16);
    return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0;
  };
}

export function numberBytes(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...numberBytes(Math.floor(value / 128))];
}

/** Reads LevelDB's variable-length numbers and strings. It throws past the end. */
export class Cursor {
  constructor(
    private readonly bytes: Buffer,
    public at = 0,
  ) {}

  number(): number {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = this.bytes.readUInt8(this.at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  skip(count = this.number()): void {
    this.at += count;
  }
}
