import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { OperatorError, reasonOf } from '../base/errors.js';

/** The chunks of a file, or of standard input for `-`. */
export async function* readChunks(file: string): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) yield chunk as Buffer;
  } catch (error) {
    throw new OperatorError(`Cannot read ${file}: ${reasonOf(error)}.`, 2);
  }
}

export async function readWhole(file: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of readChunks(file)) {
    if ((bytes += chunk.length) > maxBytes)
      throw new OperatorError(`${file === '-' ? 'The input' : file} is over the limit of ${maxBytes} bytes.`, 2);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Undefined if any of them is a pipe. */
export async function totalSize(files: readonly string[]): Promise<number | undefined> {
  const sizes = await Promise.all(
    files.map(async (file) => (file === '-' ? 0 : ((await stat(file).catch(() => undefined))?.size ?? 0))),
  );
  return sizes.includes(0) ? undefined : sizes.reduce((sum, size) => sum + size, 0);
}
