import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundled, reportsOnBoth } from '../acceptance/support/bundled.js';
import type { Check } from './streams.js';

/** Every file of a folder, stream or not, must get the same report in Chromium as in Node. */
export function browserCheck(folder: string): Check {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return {
    file: `${files.length} files in Chromium`,
    async differences() {
      const streams = files.map((file) => readFileSync(file));
      const { inChromium, inNode } = await reportsOnBoth(await bundled('esbuild'), streams);
      return files.filter((_, place) => inChromium[place] !== inNode[place]).map((file) => `${file} differs`);
    },
  };
}
