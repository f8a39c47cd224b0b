import { type Command, Option } from 'commander';
import { command, repeated, run, viaWholeNode } from './define.js';

const load = (): Promise<typeof import('./tenant-commands.js')> => import('./tenant-commands.js');

export function defineTenantCommands(program: Command): void {
  const tenant = command(program, 'tenant', 'host witnesses and watchers for others', 'keld tenant add --allow $AID');
  withTerms(viaWholeNode(tenant, 'add', 'make a witness or a watcher with its own AID', 'keld tenant add --allow $AID'))
    .option('--key-file <file>', 'the seed of an existing AID (default: make a new one)')
    .option('--passphrase-file <file>', 'the passphrase that encrypts that file')
    .action(run(load, (module) => module.add));
  viaWholeNode(tenant, 'list', 'show the tenants', 'keld tenant list').action(run(load, (module) => module.list));
  viaWholeNode(tenant, 'remove <aid>', "delete a tenant's seed and data", 'keld tenant remove $TENANT').action(
    run(load, (module) => module.remove),
  );
  viaWholeNode(
    tenant,
    'move-out <aid> <dir>',
    'make a tenant a node of its own, in an empty folder',
    'keld tenant move-out $TENANT /srv/acme',
  ).action(run(load, (module) => module.moveOut));
  withTerms(viaWholeNode(tenant, 'move-in <dir>', 'make a tenant of a stopped node', 'keld tenant move-in /srv/acme'))
    .option('--key-file <file>', "that node's key (default: node.key in its folder)")
    .option('--passphrase-file <file>', 'the passphrase that encrypts that file')
    .action(run(load, (module) => module.moveIn));
}

function withTerms(target: Command): Command {
  return target
    .addOption(new Option('--role <role>', 'what the tenant is').choices(['witness', 'watcher']).default('witness'))
    .option('--allow <aid>', 'serve only the AIDs named; repeatable (default: any)', repeated);
}
