import { minaSecret, parse } from '../../../attest/formats/values.js';
import type { Flags } from '../output.js';
import { loadConfig, passphraseOf } from '../../config/config.js';
import { readTextFile } from '../../base/files.js';
import { readKeyFile } from '../../config/key-file.js';

export type KeyFlags = Flags & { readonly keyFile?: string[]; readonly minaKeyFile?: string; readonly out: string };

/** The text alone goes to standard output. A file gets no newline after it, since `kli sign` would sign that too. */
export function askForSignatures(text: string, next: string): void {
  process.stdout.write(process.stdout.isTTY ? `${text}\n` : text);
  console.error(`Sign that text with "kli sign", and give each member's output to ${next} as --signature.`);
}

export async function readSeeds({ keyFile = [], passphraseFile }: KeyFlags): Promise<Buffer[]> {
  const passphrase = keyFile.length > 0 ? await passphraseOf(await loadConfig({ passphraseFile })) : undefined;
  return Promise.all(keyFile.map((path) => readKeyFile(path, passphrase)));
}

export async function readMinaKey({ minaKeyFile: path }: KeyFlags): Promise<string | undefined> {
  if (path === undefined) return undefined;
  return parse(minaSecret, (await readTextFile(path, 'Mina key file')).trim(), `Mina key file ${path}`);
}
