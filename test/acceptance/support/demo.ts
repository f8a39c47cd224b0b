import type { Running } from '../../support/processes.js';
import { until } from '../../support/processes.js';

/** The lines of `keld demo --json`. */
export function linesOf(output: string): any[] {
  return output
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

export function reached(demo: Running, step: string) {
  const find = () => {
    if (!demo.isRunning) throw new Error(`The demo ended: ${demo.stderr}`);
    return linesOf(demo.stdout).find((line) => line.step === step);
  };
  return until(`the demo's step "${step}"`, find, 120_000);
}
