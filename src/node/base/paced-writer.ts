import type { Writable } from 'node:stream';
import { NODE_LIMITS } from '../../kel/limits.js';

/** Writes no faster than the peer reads, and drops a peer that stalls. False means that the peer is gone. */
export async function writePaced(
  output: Writable,
  chunk: Buffer | string,
  stallMs: number = NODE_LIMITS.stalledReaderMs,
): Promise<boolean> {
  if (output.destroyed || output.writableEnded) return false;
  if (output.write(chunk)) return true;
  return new Promise((resolve) => {
    const timer = setTimeout(() => output.destroy(), stallMs);
    const settle = (): void => {
      clearTimeout(timer);
      output.off('drain', settle).off('close', settle);
      resolve(!output.destroyed);
    };
    output.on('drain', settle).on('close', settle);
  });
}

export async function writeAllPaced(output: Writable, chunks: AsyncIterable<Buffer>): Promise<void> {
  for await (const chunk of chunks) if (!(await writePaced(output, chunk))) return;
}
