import { hash } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Cache, CacheHeader } from 'o1js';
import { O1JS_VERSION } from './loaded-o1js.js';

/** o1js's own cache writes in place, so a killed prover or a second one could leave half a key. This one renames. */
export function compileCache(root = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'keld')): Cache {
  const folder = join(root, `o1js-${O1JS_VERSION}`);
  const pathOf = ({ persistentId, uniqueId }: CacheHeader): string =>
    join(folder, `${persistentId}-${hash('sha256', uniqueId).slice(0, 16)}`);
  // o1js takes an error from either as a miss.
  return {
    canWrite: true,
    read: (header) => readFileSync(pathOf(header)),
    write(header, value) {
      const temporary = `${pathOf(header)}.${process.pid}`;
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      try {
        writeFileSync(temporary, value, { flush: true });
        renameSync(temporary, pathOf(header));
      } finally {
        rmSync(temporary, { force: true });
      }
    },
  };
}
