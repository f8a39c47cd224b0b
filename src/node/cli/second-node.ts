import { createServer } from 'node:net';
import { Database } from '../../store/database.js';
import { LockedError } from '../../store/errors.js';
import { codeOf, OperatorError } from '../base/errors.js';
import { exists } from '../base/files.js';
import type { Address, Config } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { PortInUseError } from '../ports/listening.js';
import { DEFAULT_TCP_PORT } from '../ports/tcp/server.js';

const TRIES = 100;

/** If a start failed because another node has its folder or a port, the error gives a whole command that avoids them all. */
export async function withWorkingCommand(error: unknown, config: Config, args: readonly string[]): Promise<unknown> {
  const isLocked = error instanceof LockedError;
  if (!isLocked && !(error instanceof PortInUseError)) return error;
  if (isLocked && config['key-file'] !== undefined)
    return new OperatorError(`${error.message} A second node needs its own --data-dir, its own ports and its own key.`);
  const changes = new Map(await freePorts(config));
  if (isLocked) changes.set('--data-dir', await freeFolder(config));
  const kept = args.filter(
    (arg, place) => !changes.has(arg.split('=')[0] ?? '') && !changes.has(args[place - 1] ?? ''),
  );
  const command = ['keld', ...kept, ...[...changes].flat()].map(forShell).join(' ');
  const lead = isLocked
    ? `To run a ${config.role} beside that node, with a folder and ports of its own`
    : 'This avoids every port that is taken';
  return new OperatorError(`${error.message} ${lead}: ${command}`);
}

/** A flag and a free address for each listener whose port is taken. */
async function freePorts(config: Config): Promise<[string, string][]> {
  const [, p2pHost, p2pPort] = /^\/ip[46]\/([^/]+)\/tcp\/(\d+)$/.exec(config.p2p ?? '') ?? [];
  const listeners = Object.entries({
    '--http': config.http,
    '--tcp': config.tcp ?? (config.http.port === 0 ? 'off' : { host: '127.0.0.1', port: DEFAULT_TCP_PORT }),
    '--rpc': config.rpc,
    '--metrics': config.metrics,
    '--p2p': p2pHost === undefined ? undefined : { host: p2pHost, port: Number(p2pPort) },
  }).filter((entry): entry is [string, Address] => typeof entry[1] === 'object' && entry[1].port !== 0);
  const [wanted, chosen] = [listeners.map(([, { port }]) => port), new Set<number>()];
  const changes: [string, string][] = [];
  for (const [flag, { host, port: first }] of listeners) {
    for (let port = first; port < Math.min(first + TRIES, 65_536); port++) {
      if (chosen.has(port) || (port !== first && wanted.includes(port)) || (await isTaken({ host, port }))) continue;
      chosen.add(port);
      const address = host === '127.0.0.1' ? `${port}` : `${host.includes(':') ? `[${host}]` : host}:${port}`;
      if (port !== first) changes.push([flag, address]);
      break;
    }
  }
  return changes;
}

function isTaken(address: Address): Promise<boolean> {
  const server = createServer();
  return new Promise((resolve) =>
    server
      .on('error', (error) => resolve(codeOf(error) === 'EADDRINUSE'))
      .listen(address, () => server.close(() => resolve(false))),
  );
}

/** Named for the role, so that the same mistake leads to the same folder next time. */
async function freeFolder({ 'data-dir': taken, role }: Config): Promise<string> {
  for (let number = 1; ; number++) {
    const { path, store } = new DataDir(`${taken.replace(/[\\/]+$/, '')}-${role}${number > 1 ? `-${number}` : ''}`);
    const isInUse =
      (await exists(store)) &&
      (await Database.checkUnlocked(store).then(
        () => false,
        () => true,
      ));
    if (!isInUse) return path;
  }
}

export function forShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
