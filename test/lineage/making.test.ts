import { copyFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { edited, fileOf, newPath, readJson, refusalOf, SHOP } from '../attest/support.js';
import { Kli } from '../interop/support/kli.js';
import { Node } from '../support/keld.js';
import { cleanUp, until } from '../support/processes.js';
import {
  childrenOf,
  HOUR_MS,
  keepAsFixture,
  onChain,
  REGISTER_OUTCOMES,
  ROOT,
  startKeld,
  succeeded,
  watchMemory,
} from './support.js';

// One log of the real kli, proved a little further by each test in turn.

const MOST_BYTES = 8e9;
const [first, second, third] = [newPath(), newPath(), newPath()];
let witness: Node;
let issuer: Node;
let kli: Kli;

const keld = (...args: string[]) => succeeded(startKeld(ROOT, ...args));
const exported = async () => fileOf((await witness.cli('export', kli.aid)).bytes);
const verified = async (proof: string) => JSON.parse((await keld('proof', 'verify', proof, '--json')).stdout);
const claim = async () => {
  const { i, ee } = await kli.keyState();
  return { aid: i, sn: ee.s, establishmentEvent: ee.d };
};

beforeAll(async () => {
  witness = await Node.start();
  kli = await Kli.create([witness]);
  // Long enough to be read, and hashed, in two parts.
  const data = [{ k: [witness.aid], note: `"],"k":["${'x'.repeat(120)}` }];
  await kli.as('incept', '--file', kli.inception([witness], { ncount: 2, nsith: '2', data }));
  kli.aid = /Identifier: (\S+)/.exec(await kli.as('status'))![1]!;
});
afterAll(cleanUp);

test('a run that is killed resumes from its last step', async () => {
  const args = ['proof', 'make', await exported(), '--out', first];
  const stopped = startKeld(ROOT, ...args);
  const stepsDone = () => Number(/"steps":(\d+)/.exec(readFileSync(`${first}.partial`, 'utf8'))?.[1]);
  await until(
    'two steps',
    () => {
      if (!stopped.isRunning) throw new Error(stopped.stderr);
      return existsSync(`${first}.partial`) && stepsDone() >= 2;
    },
    HOUR_MS,
  );
  await stopped.stop('SIGKILL');
  const resumed = startKeld(ROOT, ...args);
  const peak = watchMemory(resumed);
  const { stderr } = await succeeded(resumed);
  console.log(stderr, `At most ${peak()} bytes.`);
  expect(stopped.stderr).toContain('Step 1 of 6');
  expect(stderr).toMatch(/Step 1 of 4: reading event 0[^]*Step 4 of 4, about \d+ minutes? left/);
  expect(peak()).toBeLessThan(MOST_BYTES);
  expect([await verified(first), existsSync(`${first}.partial`)]).toEqual([{ valid: true, ...(await claim()) }, false]);
});

test('an issuer carries a proof on in the background, over an interaction and two signatures', async () => {
  issuer = await Node.start({ args: ['--role', 'watcher', '--attest', '--prove', kli.aid] });
  await issuer.restart('SIGTERM', async () => {
    mkdirSync(join(issuer.dir, 'proofs'), { recursive: true });
    copyFileSync(first, join(issuer.dir, 'proofs', `${kli.aid}.json`));
  });
  const standing = async () => (await issuer.rpc('attest_lineages'))[0];
  expect(await standing()).toMatchObject({ state: 'waiting', sn: '0' });
  await issuer.submit(readFileSync(await exported()));
  expect(await standing()).toMatchObject({ state: 'current', sn: '0' });

  const peak = watchMemory(issuer.process);
  await kli.as('interact');
  await kli.as('rotate', '--next-count', '1', '--isith', '2', '--nsith', '1');
  await issuer.submit(readFileSync(await exported()));
  await until('a first step', async () => /^[1-9]/.test((await standing()).reason), HOUR_MS);
  expect(childrenOf(issuer.info.pid).map((pid) => getPriority(pid))).toContain(19);
  expect(await refusalOf(issuer, 'attest_issue', { aid: kli.aid, lineage: true })).toBe('no-lineage');
  await until(
    'the proof',
    () => /Proved a lineage|Could not prove/.test(issuer.process.stderr + issuer.process.stdout),
    HOUR_MS,
  );
  expect(await standing()).toMatchObject({ state: 'current', sn: '2' });
  console.log(`At most ${peak()} bytes.`);
  expect(peak()).toBeLessThan(MOST_BYTES);
  await keld('proof', 'get', kli.aid, '--out', second, '--data-dir', issuer.dir);
  expect(readJson(second)).toMatchObject(await claim());
});

test('a credential carries the proof, and a request demands it', async () => {
  const [held, asked, out, at] = [newPath(), newPath(), newPath(), ['--data-dir', issuer.dir]];
  const trusted = ['--issuer', (await issuer.rpc('node_status')).issuer];
  await keld('credential', 'issue', kli.aid, '--lineage', '--out', held, ...at);
  await keld('credential', 'request', '--verifier', SHOP, ...trusted, '--lineage', '--out', asked, ...at);
  const present = ['credential', 'present', held, '--request', asked, '--verifier', SHOP, '--out', out];
  const text = fileOf((await keld(...present, '--prepare')).stdout);
  await keld(...present, '--signature', fileOf(await kli.as('sign', '--text', `@${text}`)));
  const refusal = (edit: (copy: any) => unknown) =>
    refusalOf(issuer, 'attest_verify', { presentation: edited(readJson(out), edit) });
  expect(await refusal((copy) => delete copy.lineages)).toBe('no-lineage');
  expect(await refusal((copy) => (copy.lineages = [readJson(first)]))).toBe('wrong-lineage');
  expect(await refusal((copy) => (copy.lineages[0].proof = readJson(first).proof))).toBe('bad-proof');
  await keld('credential', 'verify', out, ...at);
  await issuer.process.stop();
});

test('--from proves a short rotation in three steps', async () => {
  await kli.as('rotate', '--isith', '1');
  const log = await exported();
  const { stderr } = await keld('proof', 'make', log, '--from', second, '--out', third);
  expect(stderr.match(/Step \d of \d/g)?.at(-1)).toBe('Step 3 of 3');
  expect(await verified(third)).toEqual({ valid: true, ...(await claim()) });
  keepAsFixture(third, 'proof.json');
  keepAsFixture(log, 'log.cesr');
});

test('the example contract accepts it', async () => {
  expect(await onChain(ROOT, join(ROOT, 'dist/attest/zkapp.js'), 'register', third)).toEqual(REGISTER_OUTCOMES);
});
