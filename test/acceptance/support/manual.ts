import { readFileSync } from 'node:fs';

export function blocksOf(page: string, language: string) {
  const fence = new RegExp(`^ *\`\`\`${language}\\n([^]*?)\`\`\``, 'gm');
  return [...readFileSync(page, 'utf8').matchAll(fence)].map(([, block]) => block!);
}

export function commandsOf(page: string) {
  return blocksOf(page, 'sh').flatMap((block) => block.replaceAll('\\\n', '').trim().split(/\n */));
}
