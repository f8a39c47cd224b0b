import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CredentialRefusal } from './refusal.js';

const NAMES = ['o1js', 'o1js3'];

/** The file that Node loads for the o1js 3 which the user has added: beside keld, or else around the working folder. */
export function findO1js3(): string {
  const folders = [dirname(fileURLToPath(import.meta.url)), process.cwd()].flatMap(withParents);
  const packages = folders.flatMap((folder) => NAMES.map((name) => join(folder, 'node_modules', name)));
  const found = packages.find((each) => versionOf(each)?.startsWith('3.'));
  if (found !== undefined) return realpathSync(join(found, 'dist', 'node', 'index.js'));
  throw new CredentialRefusal(
    'wrong-o1js',
    'This is for o1js 3.1.0, which does not come with keld: run "npm install o1js@3.1.0" in the working folder.',
  );
}

function withParents(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...withParents(dirname(folder))];
}

function versionOf(folder: string): string | undefined {
  const file = join(folder, 'package.json');
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as { version?: string }).version : undefined;
}
