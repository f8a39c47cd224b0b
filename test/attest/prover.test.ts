import { expect, onTestFinished, test } from 'vitest';
import { NonceExpiries } from '../../src/attest/nonces.js';
import { Prover, type ProverOptions } from '../../src/attest/prover/prover.js';
import { codeOf } from './support.js';

function open(options?: ProverOptions) {
  const prover = new Prover(options);
  onTestFinished(() => prover.close());
  return { prover, task: () => prover.run('keyFromEntropy', '07') };
}

test('a prover that dies fails the task in hand, and a new one does those that waited', async () => {
  const { prover, task } = open({ maxQueued: 2 });
  expect(prover.pid).toBeUndefined();
  const [doomed, waiting] = [codeOf(task), task()];
  expect(await codeOf(task)).toBe('busy');
  const { pid } = prover;
  process.kill(pid!, 'SIGKILL');
  expect(await doomed).toBe('prover-failed');
  expect((await waiting).publicKey).toMatch(/^B62/);
  expect(prover.pid).not.toBe(pid);
});

test('a task has a deadline, and closing ends the process and its tasks', async () => {
  expect(await codeOf(open({ taskMs: 1 }).task)).toBe('prover-failed');
  const { prover, task } = open();
  const cut = codeOf(task);
  const { pid } = prover;
  await prover.close();
  expect([await cut, await codeOf(task)]).toEqual(['busy', 'busy']);
  expect(() => process.kill(pid!, 0)).toThrow('ESRCH');
});

test('nonces are capped, and only expired ones make room', async () => {
  const forgotten: string[] = [];
  const roll = new NonceExpiries((nonce) => forgotten.push(nonce), 2);
  roll.add('long', 100, 0);
  roll.add('short', 10, 0);
  expect(await codeOf(() => roll.add('next', 100, 9))).toBe('busy');
  roll.add('next', 100, 10);
  expect(forgotten).toEqual(['short']);
});
