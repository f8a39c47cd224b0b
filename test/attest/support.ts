import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import type { Log } from '../support/controller.js';
import { launch, Node } from '../support/keld.js';
import { scratchFolder } from '../support/processes.js';

/** Shared by every test, and emptied by `npm ci`. */
export const CACHE =
  process.env.KELD_PROVER_CACHE ?? fileURLToPath(new URL('../../node_modules/.cache/keld', import.meta.url));
export const ENV = { KELD_PROVER_CACHE: CACHE };
export const SHOP = 'https://shop.example';
export const PROOF_MS = 400_000;

export const newPath = () => join(scratchFolder(), 'file');
export const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));

export function fileOf(content: unknown) {
  const path = newPath();
  writeFileSync(path, typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return path;
}

/** A copy, changed. */
export function edited<T>(original: T, edit: (copy: any) => unknown): T {
  const copy = structuredClone(original);
  edit(copy);
  return copy;
}

export const cli = (...args: string[]) => launch(args, { env: ENV }).finished(PROOF_MS);

/** Runs `keld credential`, which must succeed. */
export async function credential(...args: string[]) {
  const result = await cli('credential', ...args);
  expect(result, result.stderr).toMatchObject({ code: 0 });
  return result;
}

/** The same, for a command that writes a file. */
export async function written(...args: string[]) {
  const out = newPath();
  await credential(...args, '--out', out);
  return out;
}

export const startIssuer = (...args: string[]) =>
  Node.start({ args: ['--role', 'watcher', '--attest', ...args], env: ENV });
export const startVerifier = () => Node.start({ args: ['--role', 'watcher'], env: ENV });
export const issuerKeyOf = async (node: Node): Promise<string> => (await node.rpc('node_status')).issuer;
export const issuerFlags = (keys: string[]) => keys.flatMap((key) => ['--issuer', key]);
export const keyFlags = (log: Log) => log.keys.flatMap((key) => ['--key-file', fileOf(key.seedText)]);

/** The code with which a node refuses a call. */
export const refusalOf = async (node: Node, method: string, params: unknown): Promise<string | undefined> =>
  (await node.rpcResponse(method, params)).error?.data.code;

/** The code with which a function refuses. */
export async function codeOf(attempt: () => unknown): Promise<string | undefined> {
  try {
    await attempt();
    return undefined;
  } catch (error: any) {
    return error.code ?? error.message;
  }
}
