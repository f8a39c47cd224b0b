import { readFile } from 'node:fs/promises';
import { format, resolveConfig } from 'prettier';
import { commandTable } from './commands.js';
import { refusalTable, waitTable } from './errors.js';
import { metricTable } from './metrics.js';
import { encodingExample, messageSchema } from './protocol.js';
import { methodTable } from './rpc.js';

/** Each page's generated parts, in their order. */
export const PAGES: Record<string, readonly (() => string | Promise<string>)[]> = {
  'docs/commands.md': [commandTable],
  'docs/rpc.md': [methodTable],
  'docs/errors.md': [refusalTable, waitTable],
  'docs/metrics.md': [metricTable],
  'docs/network.md': [messageSchema, encodingExample],
};

const PART = /(?<=<!-- npm run docs -->)[^]*?(?=<!-- end -->)/;

/** A page as it should be: its prose as written, and each marked part made afresh from the code. */
export async function render(path: string): Promise<string> {
  const parts = await Promise.all((PAGES[path] ?? []).map((make) => make()));
  const prose = (await readFile(path, 'utf8')).split(PART);
  if (prose.length !== parts.length + 1) throw new Error(`${path} must have ${parts.length} marked parts.`);
  const text = prose.map((each, place) => (place === 0 ? each : `\n\n${parts[place - 1]}\n\n${each}`)).join('');
  return format(text, { ...(await resolveConfig(path)), filepath: path });
}
