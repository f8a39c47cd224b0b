import { copyFileSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expect } from 'vitest';
import { KELD } from '../support/keld.js';
import { Running } from '../support/processes.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const HOUR_MS = 3_600_000;

export const startKeld = (cwd: string, ...args: string[]) => new Running(process.execPath, [KELD, ...args], { cwd });

export async function succeeded(running: Running) {
  const result = await running.finished(HOUR_MS);
  expect(result.code, result.stderr).toBe(0);
  return result;
}

export function childrenOf(pid: number) {
  const ofThread = (thread: string) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [];
  return readdirSync(`/proc/${pid}/task`).flatMap(ofThread).map(Number);
}

/** Returns what gives the most memory that any child of a process has had, in bytes. */
export function watchMemory({ child }: Running) {
  let peak = 0;
  const peakOf = (pid: number) =>
    1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
  const timer = setInterval(() => {
    try {
      peak = Math.max(peak, ...childrenOf(child.pid!).map(peakOf));
    } catch {
      // It ended while it was being looked at.
    }
  }, 250);
  child.once('exit', () => clearInterval(timer));
  return () => peak;
}

/** Runs on-chain.ts in a project, against the o1js that is installed there. */
export async function onChain(project: string, zkApp: string, ...args: string[]) {
  const outfile = join(project, 'node_modules', '.cache', 'on-chain.mjs');
  await build({
    entryPoints: [join(ROOT, 'test/lineage/on-chain.ts')],
    ...{ outfile, bundle: true, format: 'esm', platform: 'node', external: ['o1js'] },
    plugins: [
      {
        name: 'zkapp',
        setup: (plugin) => plugin.onResolve({ filter: /^keld\// }, () => ({ path: zkApp, external: true })),
      },
    ],
  });
  const { stdout } = await succeeded(new Running(process.execPath, [outfile, ...args], { cwd: project }));
  return JSON.parse(stdout.trim().split('\n').at(-1)!);
}

export const REGISTER_OUTCOMES = {
  otherAid: expect.stringContaining('of another AID'),
  unfinished: expect.stringContaining('not finished'),
  honest: 'accepted',
  again: expect.stringContaining('not a later one'),
  holdsEvent: true,
  forged: expect.not.stringMatching(/^accepted$/),
};

/** With WRITE_FIXTURES=1, replaces a file that the quicker tests read. */
export function keepAsFixture(path: string, name: string) {
  const folder = join(ROOT, 'test/attest/lineage/fixtures');
  if (!process.env.WRITE_FIXTURES) return;
  mkdirSync(folder, { recursive: true });
  copyFileSync(path, join(folder, name));
}
