import { destination, pino } from 'pino';
import { loadConfig, unknownVariables } from '../config/config.js';
import { startDaemon } from '../daemon.js';
import { type Flags, table } from './output.js';

export async function start(flags: Flags): Promise<void> {
  const config = await loadConfig(flags);
  const logger = pino(
    { level: config['log-level'], base: undefined, timestamp: pino.stdTimeFunctions.isoTime },
    destination({ fd: 2, sync: true }),
  );
  const signalled = new Promise<string>((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
  const daemon = await startDaemon(config, logger, (error) => {
    logger.fatal(`${error.message} Stopping, so that a restart can recover.`);
    process.exit(1);
  });
  for (const name of unknownVariables()) logger.warn(`${name} is not a setting of keld, and is ignored`);

  const folder = flags.dataDir !== undefined || flags.config !== undefined ? ` --data-dir ${config['data-dir']}` : '';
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
  console.log(`keld is running as a ${config.role}.\n`);
  console.log(
    table([
      ['AID', daemon.aid],
      ['OOBI', daemon.oobi],
      ['HTTP', daemon.http],
      ['TCP', daemon.tcp ?? 'off'],
      ['RPC', daemon.rpc],
      ['p2p', daemon.p2p.length > 0 ? daemon.p2p : 'off'],
      ['data', config['data-dir']],
    ]),
  );
  console.log(`\nNext:\n${table([...next, ['see key state', `keld state AID${folder}`], ['stop', 'Ctrl-C']])}`);

  logger.info({ signal: await signalled }, 'Stopping');
  await daemon.stop();
}
