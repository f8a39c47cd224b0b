import { readFileSync } from 'node:fs';
import { LIMITS, P2P_LIMITS } from '../../src/kel/limits.js';
import { disfixOf, encode } from '../../src/p2p/amino/index.js';
import { request } from '../../src/p2p/messages.js';
import { code } from './markdown.js';

/** The declarations are a schema as they stand, so they are shown, with their limits filled in. */
export function messageSchema(): string {
  const source = readFileSync('src/p2p/messages.ts', 'utf8');
  const declarations = source
    .slice(source.indexOf('const eventId'), source.indexOf('export type'))
    .replace(/^export /gm, '')
    .replace(/P2P_LIMITS\.(\w+)/g, (_, name: keyof typeof P2P_LIMITS) => String(P2P_LIMITS[name]))
    .replace(/LIMITS\.(\w+)/g, (_, name: keyof typeof LIMITS) => String(LIMITS[name]));
  return `\`\`\`ts\n${declarations.trim()}\n\`\`\``;
}

export function encodingExample(): string {
  const spaced = (bytes: Uint8Array): string =>
    Buffer.from(bytes)
      .toString('hex')
      .replace(/..(?!$)/g, '$& ');
  const bytes = encode(request, { type: 'branches', value: { paths: ['', 'a'] } });
  const prefix = disfixOf('keld/GetBranches').prefix.toString(16);
  return `${code('keld/GetBranches')} has the prefix ${code(prefix)}, and with the paths ${code('["", "a"]')} it is ${code(spaced(bytes))}.`;
}
