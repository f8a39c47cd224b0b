import { Command, Option } from 'commander';
import { addCredentialCommands } from './credentials/commands.js';
import { defineSafetyCommands } from './define-store.js';
import { VERSION } from '../base/version.js';
import { defineFileCommands } from './define-files.js';
import { defineHostingCommands } from './define-hosting.js';
import { defineOperationCommands } from './define-operations.js';
import { defineProofCommands } from './define-proofs.js';
import { defineResolveCommands } from './define-resolve.js';
import { command, forTenant, inFolder, repeated, run, viaNode, withJson, withKey } from './define.js';
import { defineTenantCommands } from './define-tenants.js';

/** Every command, with its flags. */
export const program = new Command('keld').description('A KERI witness and watcher.').version(VERSION).exitOverride();

const daemon = (): Promise<typeof import('./start.js')> => import('./start.js');
const nodeCommands = (): Promise<typeof import('./node-commands.js')> => import('./node-commands.js');
const transfer = (): Promise<typeof import('./transfer.js')> => import('./transfer.js');
const watching = (): Promise<typeof import('./watch-commands.js')> => import('./watch-commands.js');
const offline = (): Promise<typeof import('./offline.js')> => import('./offline.js');

withKey(
  command(
    program,
    'start',
    'run a witness or a watcher',
    'keld start --http 0.0.0.0:5642 --public-url https://witness.example/',
  ),
)
  .option('--role <role>', 'witness or watcher (default: witness)')
  .option('--http <[host:]port>', 'where clients connect (default: 127.0.0.1:5642)')
  .option('--tcp <[host:]port>', 'where TCP clients connect, or "off" (default: 127.0.0.1:5632)')
  .option('--rpc <[host:]port>', 'where the other commands connect (default: 127.0.0.1:5652)')
  .option('--metrics <[host:]port>', 'serve Prometheus metrics here, with no token')
  .option('--public-url <url>', 'a URL that clients are told; repeat for each scheme', repeated)
  .option('--p2p <multiaddr>', 'where other keld nodes connect, such as /ip4/0.0.0.0/tcp/5662')
  .option('--peer <multiaddr>', 'a node to stay connected to; repeatable', repeated)
  .option('--allow-peer <id>', 'talk only to the peers named; repeatable', repeated)
  .option('--network <name>', 'ignore nodes of any other network (default: keld)')
  .option('--watch <aid|oobi|all>', 'follow a log, or all that peers hold; repeatable', repeated)
  .option('--webhook <url>', 'post each alert here')
  .option('--webhook-secret-file <file>', 'sign each post with this Standard Webhooks secret')
  .option('--attest', 'issue Mina credentials about verified key state')
  .option('--prove <aid>', "keep a proof of this AID's key lineage up to date; repeatable", repeated)
  .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate chain')
  .option('--tls-key <file>', 'the PEM key of that certificate')
  .option('--allow <aid>', 'receipt only the AIDs named; repeatable', repeated)
  .option('--allow-delegator <aid>', 'receipt this AID and those under it; repeatable', repeated)
  .option('--second-factor <mode>', 'ask for one-time codes: off, optional or required (default: off)')
  .option('--quota-bytes <n>', 'the most that one AID may store (default: no limit)')
  .option('--mailbox-reading <who>', 'owner, or open to anyone (default: owner)')
  .option('--log-level <level>', 'debug, info, warn, error or silent (default: info)')
  .option('--log-format <format>', 'json or text (default: text on a terminal)')
  .option('--json', "print the node's addresses as JSON")
  .action(run(daemon, (module) => module.start));

defineOperationCommands(program);
defineFileCommands(program);
defineResolveCommands(program);

viaNode(program, 'state <id>', 'show the state of an AID, a registry or a credential', 'keld state $AID')
  .option('--max-age-seconds <n>', 'fail unless its witnesses confirm the state this recently')
  .option('--at <number|said|time>', 'show the state at an earlier event')
  .addOption(new Option('--anchor <digest|seal>', 'show the state at the event that anchors this').conflicts('at'))
  .action(run(nodeCommands, (module) => module.state));
viaNode(
  program,
  'import <file>',
  'give the node a stream to validate and keep; - is standard input',
  'keld import log.cesr',
).action(run(transfer, (module) => module.importFile));
viaNode(program, 'export [aid]', "write an AID's log, delegators first, as CESR", 'keld export $AID --out log.cesr')
  .option('--all', 'write every log, reply and registry that the node keeps')
  .option('--out <file>', 'write here, not to standard output')
  .action(run(transfer, (module) => module.exportLogs));

const watch = command(program, 'watch', 'choose which logs to follow', 'keld watch add $OOBI');
viaNode(watch, 'add [aid|oobi]', 'follow a log, or all that a file names', 'keld watch add $OOBI')
  .option('--file <file>', 'AIDs, DIDs or OOBIs, as a list, CSV or JSON; - is standard input')
  .action(run(watching, (module) => module.watchAdd));
viaNode(watch, 'remove <aid>', 'stop following a log', 'keld watch remove $AID').action(
  run(watching, (module) => module.watchRemove),
);
viaNode(watch, 'list', 'show what is followed', 'keld watch list').action(run(watching, (module) => module.watchList));
viaNode(
  program,
  'duplicity <aid>',
  "write the proofs of an AID's forks to a file",
  'keld duplicity $AID --out proof.cesr',
)
  .option('--out <file>', 'where to write (default: duplicity-AID.cesr, or nowhere with --json)')
  .action(run(watching, (module) => module.duplicity));
viaNode(program, 'tail', 'print alerts as they are raised', 'keld tail --json')
  .option('--all', 'start with the alerts that are stored')
  .action(run(watching, (module) => module.tail));

const p2p = command(program, 'p2p', 'look at the network', 'keld p2p peers');
viaNode(p2p, 'peers', "show the node's addresses and peers", 'keld p2p peers').action(
  run(watching, (module) => module.peers),
);
viaNode(p2p, 'trace', 'print each message to or from a peer, as Amino JSON', 'keld p2p trace').action(
  run(watching, (module) => module.trace),
);

addCredentialCommands(program);
defineProofCommands(program);

const allow = command(program, 'allow', 'show or change whose events the witness receipts', 'keld allow add $AID');
viaNode(allow, 'list', 'show the allow list', 'keld allow list').action(
  run(nodeCommands, (module) => module.allowList),
);
viaNode(allow, 'add <aid>', 'allow an AID', 'keld allow add --delegator $AID')
  .option('--delegator', 'allow every AID delegated under it as well')
  .action(run(nodeCommands, (module) => module.allowAdd));
viaNode(allow, 'remove <aid>', 'stop allowing an AID', 'keld allow remove $AID')
  .option('--delegator', 'remove it from the list of delegators')
  .action(run(nodeCommands, (module) => module.allowRemove));

defineHostingCommands(program);
defineTenantCommands(program);

const store = command(program, 'store', "maintain a stopped node's store", 'keld store rebuild');
withJson(
  forTenant(inFolder(command(store, 'rebuild', 'recreate every index from the journal', 'keld store rebuild'))),
).action(run(offline, (module) => module.rebuild));

defineSafetyCommands(program, store);

const key = command(program, 'key', "protect the node's key file", 'keld key encrypt --passphrase-file passphrase.txt');
withKey(
  command(key, 'encrypt', 'encrypt the key file in place', 'keld key encrypt --passphrase-file passphrase.txt'),
).action(run(offline, (module) => module.encryptKey));
withKey(
  command(key, 'decrypt', 'decrypt the key file in place', 'keld key decrypt --passphrase-file passphrase.txt'),
).action(run(offline, (module) => module.decryptKey));

const migrate = command(program, 'migrate', 'take over from another witness', 'keld migrate keripy --name witness');
withJson(
  withKey(
    command(
      migrate,
      'keripy',
      'take over a stopped keripy witness',
      'keld migrate keripy --name witness --python venv/bin/python',
    ),
  ),
)
  .requiredOption('--name <name>', "the witness's keystore name, as given to kli")
  .option('--alias <alias>', "the witness's alias (default: the keystore's only one)")
  .option('--base <base>', "the keystore's base, as given to kli")
  .option('--keri-dir <dir>', 'the folder that holds ks/ and db/ (default: /usr/local/var/keri, then ~/.keri)')
  .option('--passcode-file <file>', "the keystore's passcode; or set KERI_PASSCODE")
  .option('--python <path>', 'the Python that has your keripy', 'python3')
  .action(run(offline, (module) => module.migrateKeripy));
