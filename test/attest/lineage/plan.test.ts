import { existsSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { stepsOf } from '../../../src/attest/lineage/steps.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKeys } from '../../support/keys.js';
import { cleanUp } from '../../support/processes.js';
import { cli, fileOf, newPath } from '../support.js';
import { planOf } from './plans.js';

afterAll(cleanUp);

test('a plan ends at the latest establishment event, and has no more signatures than both thresholds need', () => {
  const next = keys(3);
  const rotation = Log.incept({ next, fields: { nt: '2' } })
    .interact()
    .rotate({ keys: [new Key(), next[2]!, next[0]!], fields: { kt: '1' } });
  const plan = planOf(rotation.interact());
  expect(plan.map(({ said }) => said)).toEqual(rotation.history.map(({ said }) => said));
  expect(plan.map(({ signings }) => signings.map(({ index, priorIndex }) => [index, priorIndex]))).toEqual([
    [[0, undefined]],
    [],
    [
      [1, 2],
      [2, 0],
    ],
  ]);
});

test('a short rotation of one key takes three steps', () => {
  const [, rotation] = planOf(Log.incept({ witnesses: witnessKeys(3) }).rotate());
  expect(stepsOf(rotation!).map(({ type }) => type)).toEqual(['read', 'hash', 'curve']);
});

test.each<[string, () => Log]>([
  ['event 0 is in keri2', () => Log.incept({ style: 'keri2' })],
  ['event 1 is not JSON', () => Log.incept().interact({ kind: 'CBOR' }).rotate()],
  ['has a SAID that is not a Blake3-256 digest', () => Log.incept({ digest: 'I' })],
  ['has a next digest that is not Blake3-256', () => Log.incept({ fields: { n: ['I'.padEnd(44, 'A')] } })],
  ['has a key that is not Ed25519', () => Log.incept({ keys: [new Key('p256')] })],
  ['has a witness that is not Ed25519', () => Log.incept({ witnesses: [new Key('secp256k1', false)] })],
  ['has a weighted threshold', () => Log.incept({ keys: keys(2), fields: { kt: ['1/2', '1/2'] } })],
  ['a threshold is not hex text', () => Log.incept({ fields: { kt: 1 } })],
  ['the limit is 2048', () => Log.incept({ seals: ['x'.repeat(2048)] })],
  ['lists over 16 keys', () => Log.incept({ keys: keys(17) })],
  ['has the traits "NB"', () => Log.incept({ fields: { c: ['NB'] } })],
  ['non-transferable', () => Log.incept({ keys: witnessKeys(1), next: [], basic: true })],
])('a log is refused by name: %s', (reason, make) => {
  expect(() => planOf(make())).toThrow(reason);
});

test('keld proof make refuses what it cannot prove before it starts, and writes nothing', async () => {
  const [root, log] = [Log.incept(), Log.incept()];
  const delegate = Log.incept({ delegator: root });
  const out = newPath();
  const make = async (...streams: Buffer[]) => {
    const { code, stderr } = await cli('proof', 'make', fileOf(Buffer.concat(streams)), '--out', out);
    return `${code} ${stderr}`;
  };
  expect(await make(root.approve(delegate).stream(), delegate.stream())).toMatch(/^1 .*is delegated/);
  expect(await make(log.rotate().stream(), log.rotate().signed())).toMatch(/^1 [^]*is duplicitous, so/);
  expect(await make(root.stream(), log.stream())).toMatch(/^2 .*choose one with --aid/);
  expect([existsSync(out), existsSync(`${out}.partial`)]).toEqual([false, false]);
});
