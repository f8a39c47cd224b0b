import type { Command } from 'commander';
import { command, run, viaNode } from './define.js';

const load = (): Promise<typeof import('./hosting-commands.js')> => import('./hosting-commands.js');

/** The commands for a witness that serves other people. */
export function defineHostingCommands(program: Command): void {
  const block = command(program, 'block', 'throw out an AID', 'keld block add $AID');
  viaNode(block, 'add <aid>', 'refuse an AID and its delegates, and stop serving them', 'keld block add $AID --erase')
    .option('--erase', 'also delete its log, registries and mailbox, for good')
    .action(run(load, (module) => module.blockAdd));
  viaNode(block, 'remove <aid>', 'serve an AID again', 'keld block remove $AID').action(
    run(load, (module) => module.blockRemove),
  );
  viaNode(block, 'list', 'show what is blocked', 'keld block list').action(run(load, (module) => module.blockList));

  const quota = command(program, 'quota', 'limit what one AID may store', 'keld quota set $AID 10MiB');
  viaNode(quota, 'set <aid> <bytes>', 'give an AID its own quota; 0 is no limit', 'keld quota set $AID 10MiB').action(
    run(load, (module) => module.quotaSet),
  );
  viaNode(quota, 'remove <aid>', 'put an AID back under quota-bytes', 'keld quota remove $AID').action(
    run(load, (module) => module.quotaRemove),
  );
  viaNode(program, 'usage', 'list the largest AIDs and the busiest', 'keld usage --limit 20')
    .option('--limit <n>', 'how many of each (default: 10)')
    .action(run(load, (module) => module.usage));

  const factor = command(program, 'second-factor', 'manage one-time codes', 'keld second-factor list');
  viaNode(factor, 'list', 'show the AIDs that have enrolled', 'keld second-factor list').action(
    run(load, (module) => module.secondFactorList),
  );
  viaNode(
    factor,
    'reset <aid>',
    "void an AID's secret, so that it can enrol again",
    'keld second-factor reset $AID',
  ).action(run(load, (module) => module.secondFactorReset));
  viaNode(factor, 'unlock <aid>', "forget an AID's wrong codes", 'keld second-factor unlock $AID').action(
    run(load, (module) => module.secondFactorUnlock),
  );
}
