import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';

/** Writes to a file, or with none to standard output. */
export function writeChunks(chunks: AsyncIterable<Buffer>, file: string | undefined): Promise<void> {
  // A pipeline that may end standard output also destroys it with the source's error, which then crashes the process.
  return file === undefined
    ? pipeline(chunks, process.stdout, { end: false })
    : pipeline(chunks, createWriteStream(file));
}
