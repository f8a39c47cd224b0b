import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cleanUp, Running, scratchFolder, until } from '../../support/processes.js';
import { binOf, type Environment, installEnvironments } from './environments.js';

const FORKING = fileURLToPath(new URL('forking.py', import.meta.url));
const SERVED: Environment[] = ['keripy', 'oldKeripy', 'keripy12', 'gleifKeri', 'keri2'];

/** Python's arguments that have a fork server run a command, if one is serving this environment. */
export function throughForkServer(environment: Environment) {
  const socket = process.env.KLI_FORK_SERVERS && join(process.env.KLI_FORK_SERVERS, environment);
  return socket && existsSync(socket) ? ['-S', FORKING, 'run', socket] : undefined;
}

export async function setup() {
  await installEnvironments();
  const folder = (process.env.KLI_FORK_SERVERS = scratchFolder());
  const env = { ...process.env, HOME: folder, PYTHONUNBUFFERED: '1' };
  const start = (environment: Environment) => {
    const args = ['-W', 'ignore', FORKING, 'serve', join(folder, environment)];
    const server = new Running(binOf(environment, 'python'), args, { env });
    return until(`the fork server of ${environment}`, () => {
      if (!server.isRunning) throw new Error(server.stderr);
      return server.stdout.includes('ready');
    });
  };
  await Promise.all(SERVED.map(start));
  return cleanUp;
}
