import type { Command } from 'commander';

export const PROVER_CACHE = [
  '--prover-cache <dir>',
  'where compiled circuits are kept (default: ~/.cache/keld)',
] as const;

export function command(parent: Command, usage: string, description: string, example: string): Command {
  return parent.command(usage).description(description).addHelpText('after', `\nExample:\n  ${example}`);
}

export function inFolder(target: Command): Command {
  return target
    .option('--data-dir <dir>', "the node's folder (default: ~/.keld)")
    .option('--config <file>', 'a TOML file of settings');
}

export function withKey(target: Command): Command {
  return inFolder(target)
    .option('--key-file <file>', 'an Ed25519 seed as CESR text (default: node.key in the folder)')
    .option('--passphrase-file <file>', 'the passphrase that encrypts the key file');
}

export function withJson(target: Command): Command {
  return target.option('--json', 'print JSON');
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Each command's code is loaded only when it runs, which keeps `--help` and `verify` quick. */
export function run<Module, Args extends unknown[]>(
  load: () => Promise<Module>,
  pick: (module: Module) => (...args: Args) => Promise<void>,
): (...args: Args) => Promise<void> {
  return async (...args) => pick(await load())(...args);
}

export function forTenant(target: Command): Command {
  return target.option('--tenant <aid>', "act on this tenant, and not on the node's own identity");
}

/** A command that asks the running node, or one of its tenants. */
export function viaNode(...args: Parameters<typeof command>): Command {
  return forTenant(viaWholeNode(...args));
}

export function viaWholeNode(...args: Parameters<typeof command>): Command {
  return withJson(inFolder(command(...args))).addHelpText('after', '\nIt asks the running node.');
}
