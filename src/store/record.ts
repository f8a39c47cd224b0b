import { crc32 } from 'node:zlib';
import { Encoder } from 'cbor-x';

const cbor = new Encoder({ useRecords: false, variableMapSize: true, tagUint8Array: false });
const CHECKSUM_BYTES = 4;

/** How a table's values map to plain data, which is stored as CBOR. */
export interface Codec<Value, Plain = unknown> {
  encode(value: Value): Plain;
  decode(plain: Plain, key: string): Value;
  /** About how many bytes of memory a value holds, if that is far more than its record. */
  weigh?(value: Value): number;
}

export function plainCodec<Value>(): Codec<Value, Value> {
  return { encode: (value) => value, decode: (plain) => plain };
}

/** LevelDB does not verify its own checksums on a read, so each record carries one, over its key and its content. */
export function encodeRecord(key: string, plain: unknown): Buffer {
  const content = cbor.encode(plain);
  const record = Buffer.allocUnsafe(CHECKSUM_BYTES + content.length);
  record.writeUInt32BE(crc32(content, crc32(key)));
  record.set(content, CHECKSUM_BYTES);
  return record;
}

export function decodeRecord(key: string, record: Buffer): unknown {
  if (!isIntact(key, record)) throw new Error('The checksum does not match.');
  return cbor.decode(contentOf(record));
}

/** A record that was written in format 1 has a checksum of its content alone. */
export function isIntact(key: string, record: Buffer): boolean {
  if (record.length <= CHECKSUM_BYTES) return false;
  const [checksum, content] = [record.readUInt32BE(), contentOf(record)];
  return checksum === crc32(content, crc32(key)) || checksum === crc32(content);
}

export function contentOf(record: Buffer): Buffer {
  return record.subarray(CHECKSUM_BYTES);
}
