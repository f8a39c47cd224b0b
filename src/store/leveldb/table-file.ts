// LevelDB's tables carry a checksum after each block, which it does not check when it reads.
import { uncompress } from 'snappyjs';
import { type Checksum, Cursor } from './bytes.js';

const FOOTER_BYTES = 48;
const MAGIC = 0xdb4775248b80fb57n;
const SNAPPY = 1;

interface Block {
  readonly start: number;
  /** Where its content ends. A byte that names its compression follows, and then its checksum. */
  readonly end: number;
}

/** The blocks that fail their checksum. Undefined if the table has lost its index, and so cannot be read at all. */
export function badBlocksIn(table: Buffer, checksum: Checksum): Block[] | undefined {
  const isBad = ({ start, end }: Block): boolean =>
    checksum(table.subarray(start, end + 1)) !== table.readUInt32LE(end + 1);
  const listedIn = ({ start, end }: Block): Block[] =>
    blocksListed(table[end] === SNAPPY ? uncompress(table.subarray(start, end)) : table.subarray(start, end));
  try {
    if (table.readBigUInt64LE(table.length - 8) !== MAGIC) return undefined;
    const footer = new Cursor(table, table.length - FOOTER_BYTES);
    const [filterIndex, index] = [blockAt(footer), blockAt(footer)];
    if (isBad(index)) return undefined;
    return [...listedIn(index), ...(isBad(filterIndex) ? [filterIndex] : listedIn(filterIndex))].filter(isBad);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Gives blocks a compression that does not exist, so that LevelDB skips them and does not read garbage. */
export function voidBlocks(table: Buffer, blocks: readonly Block[]): Buffer {
  for (const { end } of blocks) table[end] = 0xff;
  return table;
}

/** One block with no keys, which serves as both indexes. */
export function emptyTable(): Buffer {
  const [blockBytes, trailerBytes] = [8, 5];
  const table = Buffer.alloc(blockBytes + trailerBytes + FOOTER_BYTES);
  table.writeUInt32LE(1, blockBytes - 4);
  table.set([0, blockBytes, 0, blockBytes], table.length - FOOTER_BYTES);
  table.writeBigUInt64LE(MAGIC, table.length - 8);
  return table;
}

function blockAt(cursor: Cursor): Block {
  const start = cursor.number();
  return { start, end: start + cursor.number() };
}

function blocksListed(index: Buffer): Block[] {
  const end = index.length - 4 * (1 + index.readUInt32LE(index.length - 4));
  const blocks: Block[] = [];
  for (const cursor = new Cursor(index); cursor.at < end;) {
    const [, keyBytes] = [cursor.number(), cursor.number(), cursor.number()];
    cursor.skip(keyBytes);
    blocks.push(blockAt(cursor));
  }
  return blocks;
}
