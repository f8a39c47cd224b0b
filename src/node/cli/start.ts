import { type Config, loadConfig, unknownVariables } from '../config/config.js';
import { type Daemon, startDaemon } from '../daemon/daemon.js';
import { createLogging } from '../ops/logger.js';
import { tuneForLoad } from '../daemon/tuning.js';
import { type Flags, print, table } from './output.js';
import { forShell, withWorkingCommand } from './second-node.js';

export async function start(flags: Flags): Promise<void> {
  const config = await loadConfig(flags);
  await tuneForLoad();
  const { logger, flush } = createLogging(config);
  const signalled = new Promise<string>((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
  // Output that goes to a full disk, or to a terminal that has closed, must not stop the node.
  process.stdout.removeAllListeners('error').on('error', () => undefined);
  const starting = startDaemon(config, logger, (error) => {
    flush();
    logger.fatal(`${error.message} Stopping, so that a restart can recover.`);
    process.exit(1);
  });
  process.on(
    'SIGHUP',
    () =>
      void starting.then(
        (started) => started.reload(),
        () => undefined,
      ),
  );
  const daemon = await starting.catch(async (error: unknown) => {
    throw await withWorkingCommand(error, config, process.argv.slice(2));
  });
  for (const name of unknownVariables()) logger.warn(`${name} is not a setting of keld, and is ignored`);
  const folder =
    flags.dataDir !== undefined || flags.config !== undefined ? ` --data-dir ${forShell(config['data-dir'])}` : '';
  print(flags, daemon, () => describeStart(config, daemon, folder));

  logger.info({ signal: await signalled }, 'Stopping');
  await daemon.stop();
  flush();
}

/** `folder` is the flag, if any, by which other commands find this node. */
function describeStart(config: Config, daemon: Daemon, folder: string): string {
  const next: [string, string][] =
    config.role === 'witness'
      ? [
          ['introduce it to a client', `kli oobi resolve --name NAME --oobi ${daemon.oobi}`],
          [
            'name it as a witness',
            `kli incept --name NAME --alias ALIAS --transferable --icount 1 --isith 1 --ncount 1 --nsith 1 --toad 1 --wits ${daemon.aid}`,
          ],
        ]
      : [
          ['watch an AID', `keld watch add OOBI${folder}`],
          ['see alerts', `keld tail${folder}`],
        ];
  const addresses = table([
    ['AID', daemon.aid],
    ['OOBI', daemon.oobi],
    ['for keri 2', daemon.oobiV2],
    ['HTTP', daemon.http],
    ['TCP', daemon.tcp ?? 'off'],
    ['RPC', daemon.rpc],
    ['metrics', daemon.metrics ?? []],
    ['p2p', daemon.p2p.length > 0 ? daemon.p2p : 'off'],
    ['data', config['data-dir']],
  ]);
  const steps = table([
    ...next,
    ['see what needs attention', `keld status${folder}`],
    ['see key state', `keld state AID${folder}`],
    ['open the console', `keld console${folder}`],
    ['stop', 'Ctrl-C'],
  ]);
  return `keld is running as a ${config.role}.\n\n${addresses}\n\nNext:\n${steps}`;
}
