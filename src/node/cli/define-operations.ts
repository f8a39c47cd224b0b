import { type Command, Option } from 'commander';
import { CATEGORIES } from '../resolve/categories.js';
import { command, inFolder, run, viaNode, withJson } from './define.js';

const demo = (): Promise<typeof import('./demo.js')> => import('./demo.js');
const webConsole = (): Promise<typeof import('./console.js')> => import('./console.js');
const doctor = (): Promise<typeof import('./doctor.js')> => import('./doctor.js');
const explain = (): Promise<typeof import('./explain.js')> => import('./explain.js');
const status = (): Promise<typeof import('./status.js')> => import('./status.js');
const lists = (): Promise<typeof import('./list-commands.js')> => import('./list-commands.js');

/** The commands that show a node at work. */
export function defineOperationCommands(program: Command): void {
  withJson(command(program, 'demo', 'run a pool on loopback, and tell what it does', 'keld demo --stay'))
    .option('--stay', 'keep the nodes up afterwards, until Ctrl-C')
    .option('--prove', 'also make and verify a zero-knowledge presentation')
    .action(run(demo, (module) => module.demo));

  viaNode(program, 'console', 'open the web console of the running node', 'keld console')
    .option('--no-open', 'only print the link')
    .action(run(webConsole, (module) => module.openConsole));

  const examine = 'check a node as its clients see it; with no OOBI, the running one';
  withJson(inFolder(command(program, 'doctor [oobi]', examine, 'keld doctor https://witness.example/oobi'))).action(
    run(doctor, (module) => module.doctor),
  );

  viaNode(program, 'status', 'show what needs attention, and how the node stands', 'keld status').action(
    run(status, (module) => module.status),
  );
  viaNode(program, 'list [text]', 'list the identifiers, those in trouble first', 'keld list --status duplicitous')
    .addOption(new Option('--status <status>', 'only those with this status').choices(CATEGORIES))
    .option('--guests', 'list the guests, not the AIDs that are kept')
    .option('--limit <n>', 'the most to list', '100')
    .action(run(lists, (module) => module.listIdentifiers));
  viaNode(program, 'timeline <aid>', "show a log's events, forks and receipts, latest first", 'keld timeline $AID')
    .option('--from <number>', 'start at this event')
    .option('--limit <n>', 'the most positions to show', '10')
    .action(run(lists, (module) => module.timeline));
  viaNode(program, 'witnesses', 'show where each other witness stands', 'keld witnesses')
    .option('--limit <n>', 'the most to list', '100')
    .action(run(lists, (module) => module.listWitnesses));

  viaNode(
    program,
    'explain <text|file>',
    'say what a stream, an OOBI, an AID or a signature is',
    'keld explain $OOBI',
  ).action(run(explain, (module) => module.explain));

  const escrow = command(program, 'escrow', 'look at what is waiting', 'keld escrow list');
  viaNode(escrow, 'list [aid]', 'show what is waiting, for what, and from whom', 'keld escrow list $AID')
    .option('--limit <n>', 'the most to list, of pending events and of messages in escrow', '50')
    .action(run(lists, (module) => module.listEscrow));

  const webhook = command(program, 'webhook', 'check the delivery of alerts', 'keld webhook test');
  viaNode(webhook, 'test', 'post a test alert to the webhook', 'keld webhook test').action(
    run(status, (module) => module.testWebhook),
  );
}
