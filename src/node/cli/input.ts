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

/** Undefined if any of them is a pipe. */
export async function totalSize(files: readonly string[]): Promise<number | undefined> {
  const sizes = await Promise.all(
    files.map(async (file) => (file === '-' ? 0 : ((await stat(file).catch(() => undefined))?.size ?? 0))),
  );
  return sizes.includes(0) ? undefined : sizes.reduce((sum, size) => sum + size, 0);
}
