import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { allCommands } from '../scripts/reference/commands.js';
import { PAGES, render } from '../scripts/reference/pages.js';

const commands = allCommands();
const pages = ['README.md', ...readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? join('docs', name) : []))];
const read = (path: string) => readFileSync(path, 'utf8');

/** What is wrong with a line such as "keld state $AID --json", if anything. */
function faultsOf(line: string) {
  const words = line.split(/\s+/).slice(1);
  const named = commands.findLast((each) => each.words.every((word, place) => words[place] === word));
  if (!named || named.command.commands.length > 0) return [`${line}: no such command`];
  const flags = ['--help', ...named.command.options.map(({ long }) => long)];
  return words.filter((word) => word.startsWith('--') && !flags.includes(word)).map((word) => `${line}: ${word}`);
}

test.for(Object.keys(PAGES))('%s is as "npm run docs" would leave it', async (path) => {
  expect(read(path)).toBe(await render(path));
});

test("every command's help has an example of its own use", () => {
  expect(commands.filter(({ words, example }) => !example?.startsWith(`keld ${words.join(' ')}`))).toEqual([]);
  expect(commands.flatMap(({ example }) => faultsOf(example!))).toEqual([]);
});

test('every command takes --json, but for those that print no data', () => {
  const without = commands.filter(
    ({ command }) => command.commands.length === 0 && !command.options.some(({ long }) => long === '--json'),
  );
  expect(without.map(({ words }) => words.join(' '))).toEqual(['convert', 'key encrypt', 'key decrypt']);
});

test('the manual uses only commands and flags that exist', () => {
  const lines = pages.flatMap((page) =>
    [...read(page).matchAll(/^ *```sh\n([^]*?)```/gm)].flatMap(
      ([, block]) => block!.replaceAll('\\\n', '').match(/^ *keld [^#\n|]+/gm) ?? [],
    ),
  );
  expect(lines.length).toBeGreaterThan(30);
  expect(lines.flatMap((line) => faultsOf(line.trim()))).toEqual([]);
});

test('every link in the manual leads to a file, and to a heading that it has', () => {
  const anchorsIn = (path: string) =>
    (read(path).match(/(?<=^#+ ).+/gm) ?? []).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(target) && (!anchor || anchorsIn(target).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('every function and test that the page of rules names exists', () => {
  const page = read('docs/rules.md');
  const links = [...page.matchAll(/\[([^\]]+)\]\(\.\.\/((?:src|test)\/[^)]+)\)/g)];
  const exists = (name: string, path: string) =>
    path.startsWith('src/')
      ? new RegExp(`^(export function|function| {2}private| ) ${name.replaceAll('`', '')}\\(`, 'm').test(read(path))
      : [`'${name}',`, `"${name}",`].some((title) => read(path).includes(title));
  expect(links.filter(([, name, path]) => !exists(name!, path!)).map(([link]) => link)).toEqual([]);

  const rules = page.split('\n').filter((line) => /^\| (?!Section |Rule |-)/.test(line));
  expect(rules.length).toBeGreaterThan(40);
  expect(rules.filter((line) => !line.includes('](../src/') || !line.includes('](../test/'))).toEqual([]);
});
