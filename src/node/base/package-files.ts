import { fileURLToPath } from 'node:url';

/** A file that comes with keld. This module lies three folders deep in `src`, in `dist` and in the bundle alike. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../../${path}`, import.meta.url));
}
