// The framing of LevelDB's write-ahead log and of its manifest: blocks of 32 KiB, filled with checksummed fragments.
import type { Checksum } from './bytes.js';

const BLOCK_BYTES = 32_768;
const HEADER_BYTES = 7;
const [FULL, FIRST, MIDDLE, LAST] = [1, 2, 3, 4];

export interface LogContent {
  readonly records: Buffer[];
  /** A kill can tear the last record. Anything unreadable before another record is damage. */
  readonly state: 'whole' | 'torn' | 'damaged';
}

/** Every record that can be read. LevelDB itself drops the rest of a block after a bad fragment. */
export function readLogFile(bytes: Buffer, checksum: Checksum): LogContent {
  const records: Buffer[] = [];
  let state: LogContent['state'] = 'whole';
  let fragments: Buffer[] | undefined;
  for (let at = 0; at < bytes.length;) {
    const room = BLOCK_BYTES - (at % BLOCK_BYTES);
    if (room < HEADER_BYTES) {
      at += room;
      continue;
    }
    const type = bytes[at + 6] ?? 0;
    const end = type >= FULL && type <= LAST ? at + HEADER_BYTES + bytes.readUInt16LE(at + 4) : Infinity;
    if (end > Math.min(bytes.length, at + room) || checksum(bytes.subarray(at + 6, end)) !== bytes.readUInt32LE(at)) {
      if (state === 'whole') state = 'torn';
      fragments = undefined;
      at++;
      continue;
    }
    if (state === 'torn') state = 'damaged';
    if (type === FULL || type === FIRST) fragments = [];
    fragments?.push(bytes.subarray(at + HEADER_BYTES, end));
    if (fragments && (type === FULL || type === LAST)) records.push(Buffer.concat(fragments.splice(0)));
    at = end;
  }
  return { records, state: state === 'whole' && fragments?.length ? 'torn' : state };
}

export function writeLogFile(records: readonly Buffer[], checksum: Checksum): Buffer {
  const pieces: Buffer[] = [];
  let room = BLOCK_BYTES;
  for (const record of records) {
    for (let at = 0; at < record.length;) {
      if (room <= HEADER_BYTES) {
        pieces.push(Buffer.alloc(room));
        room = BLOCK_BYTES;
      }
      const content = record.subarray(at, at + room - HEADER_BYTES);
      const [isFirst, isLast] = [at === 0, (at += content.length) === record.length];
      const fragment = Buffer.concat([Buffer.alloc(HEADER_BYTES), content]);
      fragment.writeUInt16LE(content.length, 4);
      fragment[6] = isFirst ? (isLast ? FULL : FIRST) : isLast ? LAST : MIDDLE;
      fragment.writeUInt32LE(checksum(fragment.subarray(6)));
      pieces.push(fragment);
      room -= fragment.length;
    }
  }
  return Buffer.concat(pieces);
}
