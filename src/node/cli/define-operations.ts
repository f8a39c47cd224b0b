import type { Command } from 'commander';
import { command, inFolder, run, viaNode, withJson } from './define.js';

const demo = (): Promise<typeof import('./demo.js')> => import('./demo.js');
const webConsole = (): Promise<typeof import('./console.js')> => import('./console.js');
const doctor = (): Promise<typeof import('./doctor.js')> => import('./doctor.js');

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
}
