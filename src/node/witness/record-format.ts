// The signing record's file is a header line, and then one entry for each event signed. docs/formats.md has the layout.
import { crc32 } from 'node:zlib';
import { StoreError } from '../../store/errors.js';
import type { Signing } from './signing-record.js';

const VERSION = 1;
const AT = {
  length: 0,
  bucket: 2,
  previous: 6,
  sn: 12,
  establishment: 18,
  highest: 24,
  flags: 30,
  aidLength: 31,
  names: 32,
};
const [LATEST, FIRST_THERE] = [1, 2];
const CHECKSUM_BYTES = 4;
export const MIN_ENTRY_BYTES = AT.names + CHECKSUM_BYTES;
export const MAX_ENTRY_BYTES = 256;

export interface RecordEntry extends Signing {
  readonly isLatest: boolean;
  /** The highest sequence number signed in its log so far, which saves a search for any beyond it. */
  readonly highest: number;
  /** It raised `highest`, so nothing was signed at its position before it. */
  readonly isFirstThere: boolean;
  /** Where the entry before it in its bucket starts, or zero. */
  readonly previous: number;
}

export function headerFor(owner: string): Buffer {
  const line = `keld-signing-record ${VERSION} ${owner}`;
  return Buffer.from(`${line} ${crc32(line)}\n`);
}

/** Throws if the file's header is intact, and is that of another key or of a later format. */
export function checkHeader(path: string, file: Buffer, owner: string): void {
  const [, line = '', version, named, crc] =
    /^(keld-signing-record (\d+) (\S+)) (\d+)\n/.exec(file.toString('latin1', 0, 128)) ?? [];
  if (Number(crc) !== crc32(line)) return;
  if (Number(version) > VERSION)
    throw new StoreError(
      `The signing record ${path} has format ${version ?? ''}, and this keld reads format ${VERSION}.`,
    );
  if (named !== owner)
    throw new StoreError(
      `The signing record ${path} belongs to ${named ?? ''}, not to ${owner}: use that node's key, or another folder.`,
    );
}

/** Entries whose AIDs share a bucket are chained together. The number is small enough for V8 not to box it. */
export function bucketOf(aid: string): number {
  return crc32(aid) >>> 2;
}

export function bucketAt(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at + AT.bucket);
}

export function lengthAt(bytes: Buffer, at: number): number {
  return bytes.readUInt16LE(at + AT.length);
}

export function encodeEntry({
  aid,
  said,
  sn,
  establishment,
  highest,
  isLatest,
  isFirstThere,
  previous,
}: RecordEntry): Buffer {
  const bytes = Buffer.allocUnsafe(MIN_ENTRY_BYTES + aid.length + said.length);
  const end = bytes.length - CHECKSUM_BYTES;
  bytes.writeUInt16LE(bytes.length, AT.length);
  bytes.writeUInt32LE(bucketOf(aid), AT.bucket);
  bytes.writeUIntLE(previous, AT.previous, 6);
  bytes.writeUIntLE(sn, AT.sn, 6);
  bytes.writeUIntLE(establishment, AT.establishment, 6);
  bytes.writeUIntLE(highest, AT.highest, 6);
  bytes[AT.flags] = (isLatest ? LATEST : 0) | (isFirstThere ? FIRST_THERE : 0);
  bytes[AT.aidLength] = aid.length;
  bytes.write(aid + said, AT.names, 'latin1');
  bytes.writeUInt32LE(crc32(bytes.subarray(0, end)), end);
  return bytes;
}

/** Undefined unless a whole entry with a right checksum starts there. */
export function decodeEntry(bytes: Buffer, at = 0): RecordEntry | undefined {
  const length = at + MIN_ENTRY_BYTES <= bytes.length ? lengthAt(bytes, at) : 0;
  if (length < MIN_ENTRY_BYTES || length > Math.min(MAX_ENTRY_BYTES, bytes.length - at)) return undefined;
  const end = at + length - CHECKSUM_BYTES;
  if (crc32(bytes.subarray(at, end)) !== bytes.readUInt32LE(end)) return undefined;
  const flags = bytes.readUInt8(at + AT.flags);
  const saidAt = at + AT.names + bytes.readUInt8(at + AT.aidLength);
  return {
    aid: bytes.toString('latin1', at + AT.names, saidAt),
    said: bytes.toString('latin1', saidAt, end),
    sn: bytes.readUIntLE(at + AT.sn, 6),
    establishment: bytes.readUIntLE(at + AT.establishment, 6),
    highest: bytes.readUIntLE(at + AT.highest, 6),
    isLatest: (flags & LATEST) !== 0,
    isFirstThere: (flags & FIRST_THERE) !== 0,
    previous: bytes.readUIntLE(at + AT.previous, 6),
  };
}

/** Every entry that can be read, with where it starts and ends. Bytes that cannot be read are passed over. */
export function* entriesIn(bytes: Buffer): Generator<{ entry: RecordEntry; start: number; end: number }> {
  for (let start = 0; start < bytes.length;) {
    const entry = decodeEntry(bytes, start);
    const end = start + (entry ? lengthAt(bytes, start) : 1);
    if (entry) yield { entry, start, end };
    start = end;
  }
}
