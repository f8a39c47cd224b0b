import type { Command } from 'commander';
import { command, forTenant, inFolder, run, viaNode, withJson, withKey } from './define.js';

const load = (): Promise<typeof import('./store-commands.js')> => import('./store-commands.js');

/** `store` is the command that the check belongs under. */
export function defineSafetyCommands(program: Command, store: Command): void {
  withJson(
    forTenant(inFolder(command(store, 'check', 'verify every record, index and signature', 'keld store check'))),
  ).action(run(load, (module) => module.check));
  withJson(
    inFolder(
      command(
        program,
        'backup <file>',
        "write a consistent copy of a node's store and tenants, running or not",
        'keld backup witness.backup',
      ),
    ),
  ).action(run(load, (module) => module.backup));
  withJson(
    withKey(
      command(
        program,
        'restore <file>',
        'check a backup, and make a store of it in an empty folder',
        'keld restore witness.backup --key-file node.key',
      ),
    ),
  ).action(run(load, (module) => module.restore));
  const signing = command(program, 'signing', 'override a witness that has stopped signing', 'keld signing resume');
  viaNode(signing, 'resume', 'sign again, at the risk of signing twice', 'keld signing resume').action(
    run(load, (module) => module.resumeSigning),
  );
}
