import { open, readFile, rename, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { NODE_LIMITS } from '../../kel/limits.js';
import { codeOf, OperatorError, reasonOf } from './errors.js';

/** Reads a small text file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readTextFile(path: string, what: string): Promise<string> {
  try {
    if ((await stat(path)).size > NODE_LIMITS.smallFileBytes)
      throw new Error(`it is over ${NODE_LIMITS.smallFileBytes} bytes`);
    const bytes = await readFile(path);
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch (error) {
    const reason = error instanceof TypeError ? 'it is not UTF-8 or UTF-16 text' : reasonOf(error);
    throw new OperatorError(`Cannot read the ${what} ${path}: ${reason}.`);
  }
}

/** By its byte-order mark, or else by where the zero bytes of its first characters fall. */
export function encodingOf(start: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const shape = start.toString('latin1', 0, 4);
  if (/^(?:\xff\xfe|[\t-~]\0(?:[^\0]\0|$))/.test(shape)) return 'utf-16le';
  return /^(?:\xfe\xff|\0[\t-~](?:\0[^\0]|$))/.test(shape) ? 'utf-16be' : 'utf-8';
}

export async function readIfThere(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new OperatorError(`Cannot read ${path}: ${reasonOf(error)}.`);
  });
}

export async function exists(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined)) !== undefined;
}

/** Replaces a file whole or not at all, and syncs it. Only its owner can read it, unless `mode` says otherwise. */
export async function writeFileDurably(path: string, content: string | Buffer, mode = 0o600): Promise<void> {
  const temporary = `${path}.new`;
  try {
    const file = await open(temporary, 'w', mode);
    await file.chmod(mode);
    await file.writeFile(content);
    await file.sync();
    await file.close();
    await rename(temporary, path);
    await syncFolderOf(path);
  } catch (error) {
    throw new OperatorError(`Cannot write ${path}: ${reasonOf(error)}.`);
  }
}

/** Makes a file's new name durable. */
export async function syncFolderOf(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path));
  await folder.sync();
  await folder.close();
}
