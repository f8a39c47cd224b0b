import { Prover } from '../../../attest/prover/prover.js';
import type { Flags } from '../output.js';
import { loadConfig } from '../../config/config.js';

const TICK_MS = 1000;

/** Shows on standard error which step is running: with its seconds on a terminal, and once elsewhere. Quick ones never show. */
export async function withSteps<T>(first: string, work: (begin: (step: string) => void) => Promise<T>): Promise<T> {
  const { stderr } = process;
  let step = { name: first, ticks: 0 };
  const timer = setInterval(() => {
    if (++step.ticks < 2) return;
    if (stderr.isTTY) stderr.write(`\r\x1b[K${step.name}... ${step.ticks} s`);
    else if (step.ticks === 2) stderr.write(`${step.name}...\n`);
  }, TICK_MS);
  try {
    return await work((name) => (step = { name, ticks: 0 }));
  } finally {
    clearInterval(timer);
    if (stderr.isTTY) stderr.write('\r\x1b[K');
  }
}

/** Lends a command a prover process of its own. */
export async function withProver<T>({ proverCache }: Flags, work: (prover: Prover) => Promise<T>): Promise<T> {
  const cache = (await loadConfig({ proverCache }))['prover-cache'];
  return withSteps('Checking', async (onProgress) => {
    const prover = new Prover({ cache, onProgress });
    return work(prover).finally(() => prover.close());
  });
}
