import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Log } from '../test/support/controller.js';
import { KELD } from '../test/support/keld.js';
import { witnessKeys } from '../test/support/keys.js';
import { scratchFolder } from '../test/support/processes.js';
import { median } from './load.js';

const RUNS = 21;

/** How long the quick commands take, beside a Node that does nothing. The runs take turns. */
export async function benchCommands() {
  const file = join(scratchFolder(), 'log');
  writeFileSync(
    file,
    Log.incept({ witnesses: witnessKeys(3) })
      .grow(9)
      .stream(),
  );
  const commands = { 'node -e 0': ['-e', '0'], 'keld --help': [KELD, '--help'], 'keld verify': [KELD, 'verify', file] };
  const times = Object.values(commands).map(() => [] as number[]);
  for (let run = 0; run < RUNS; run++) {
    for (const [place, args] of Object.values(commands).entries()) {
      // With no environment, since one that names extra certificates slows every start alike.
      const started = performance.now();
      if (spawnSync(process.execPath, args, { env: {} }).status !== 0) throw new Error(`${args.join(' ')} failed.`);
      times[place]!.push(performance.now() - started);
    }
  }
  const medians = times.map(median);
  const row = (ms: number) => ({ 'median ms': Math.round(ms), 'against Node': Number((ms / medians[0]!).toFixed(2)) });
  console.table(Object.fromEntries(Object.keys(commands).map((name, place) => [name, row(medians[place]!)])));
}
