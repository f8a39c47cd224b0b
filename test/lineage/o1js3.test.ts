import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fileOf, issuerKeyOf, keyFlags, newPath, readJson, startIssuer, written } from '../attest/support.js';
import { Log } from '../support/controller.js';
import { KELD } from '../support/keld.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { keepAsFixture, onChain, REGISTER_OUTCOMES, ROOT, startKeld, succeeded } from './support.js';

// A project of a user's own, with o1js 3 and keld.

const project = scratchFolder();
const ZKAPP = 'keld/zkapp/o1js3';

beforeAll(() => {
  writeFileSync(join(project, 'package.json'), '{}');
  execFileSync('npm', ['install', '--silent', 'o1js@3.1.0'], { cwd: project });
  mkdirSync(join(project, 'node_modules', '.cache'), { recursive: true });
  symlinkSync(ROOT, join(project, 'node_modules', 'keld'));
});
afterAll(cleanUp);

test('a contract that is built with o1js 3 accepts a presentation', async () => {
  const root = Log.incept();
  const holder = Log.incept({ delegator: root });
  const node = await startIssuer();
  await node.submit(root.approve(holder).stream(), holder.stream());
  const [issuer, minaKey] = [await issuerKeyOf(node), ['--mina-key-file', await written('keygen')]];
  const binding = await written('bind', holder.aid, '--issuer', issuer, ...minaKey, ...keyFlags(holder));
  const held = await written('issue', holder.aid, '--binding', binding, '--data-dir', node.dir);
  const terms = fileOf({ issuer, rootDelegator: root.aid });
  expect(await onChain(project, ZKAPP, 'gate', terms, KELD, 'credential', 'present', held, ...minaKey)).toEqual({
    o1js: '3.1.0',
    honest: 'accepted',
    again: expect.stringContaining('is spent'),
  });
});

test('and a lineage proof, which no other version takes', async () => {
  const [log, proof] = [Log.incept(), newPath()];
  await succeeded(startKeld(project, 'proof', 'make', fileOf(log.stream()), '--o1js', '3', '--out', proof));
  keepAsFixture(proof, 'proof-o1js3.json');
  expect(readJson(proof)).toMatchObject({ o1js: '3.1.0', aid: log.aid, sn: '0' });
  const without = await startKeld(scratchFolder(), 'proof', 'verify', proof, '--json').finished();
  expect([without.code, JSON.parse(without.stdout).code]).toEqual([1, 'wrong-o1js']);
  expect(await onChain(project, ZKAPP, 'register', proof)).toEqual(REGISTER_OUTCOMES);
});
