import type { Command } from 'commander';
import { program } from '../../src/node/cli/program.js';
import { code, table } from './markdown.js';

const COMMON_FLAGS = ['--json', '--data-dir', '--config'];

export interface CommandFacts {
  readonly command: Command;
  /** The words after `keld`. */
  readonly words: readonly string[];
  readonly example: string | undefined;
  readonly needsNode: boolean;
}

/** Every command, groups included, as its `--help` shows it. */
export function allCommands(parent = program, path: readonly string[] = []): CommandFacts[] {
  return parent.commands.flatMap((command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const words = [...path, command.name()];
    const example = /^Example:\n +(.+)$/m.exec(help)?.[1];
    return [
      { command, words, example, needsNode: help.includes('It asks the running node.') },
      ...allCommands(command, words),
    ];
  });
}

export function commandTable(): string {
  const rows = allCommands()
    .filter(({ command }) => command.commands.length === 0)
    .map(({ command, words, needsNode }) => [
      code(['keld', ...words, command.usage().replace('[options]', '')].join(' ').replace(/ +/g, ' ').trim()) +
        (needsNode ? ' ●' : ''),
      command.description().replace(/^./, (first) => first.toUpperCase()),
      command.options.flatMap(({ long = '' }) => (COMMON_FLAGS.includes(long) ? [] : code(long))).join(' '),
    ]);
  return table(['Command', 'Use it to', 'Flags'], rows);
}
