import { cpSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ENV } from '../attest/support.js';
import { cleanUp, Running } from '../support/processes.js';
import { linesOf } from './support/demo.js';
import { copyOfSources, run, testInstall } from './support/installed.js';
import { blocksOf } from './support/manual.js';

afterAll(cleanUp);

/** Packs what is built. `npm pack` would build again, under the other tests' feet, if it were run in the checkout. */
async function tarball() {
  const copy = await copyOfSources();
  cpSync('dist', join(copy, 'dist'), { recursive: true });
  await run(copy, 'npm', ['pkg', 'delete', 'scripts.prepare']);
  return join(copy, (await run(copy, 'npm', ['pack', '--silent'])).trim());
}

const { project, keld, evaluate, witnessed } = testInstall(tarball);

test('the demo proves a presentation, which is accepted once', async () => {
  const lines = linesOf(await run(project, keld, ['demo', '--prove', '--json'], ENV));
  expect(lines.findLast(({ step }) => step === 'presentation')).toMatchObject({ valid: true, replay: 'replayed' });
});

test("the library's examples run", async () => {
  const { aid, stream } = witnessed();
  writeFileSync(join(project, 'log.cesr'), stream);
  const outputs = await Promise.all(blocksOf('docs/library.md', 'js').map(evaluate));
  expect(outputs).toEqual([expect.stringContaining(aid), expect.stringContaining(`${aid} verified`)]);
});

test('it exports what it means to, and nothing else', async () => {
  const script = `const names = ['keld', 'keld/resolve', 'keld/rpc', 'keld/credentials', 'keld/dist/node/daemon.js'];
      console.log(JSON.stringify(await Promise.all(names.map((name) => import(name).then(Object.keys, ({ code }) => code)))));`;
  expect(JSON.parse(await evaluate(script))).toEqual([
    ['Refusal', 'Verifier', 'verifyRequest', 'verifyStream'],
    ['resolve', 'resolveDid'],
    ['RpcError', 'connect'],
    ['CredentialRefusal', 'createLineageVerifier', 'createRelyingParty', 'httpAction', 'jsonRpcAction'],
    'ERR_PACKAGE_PATH_NOT_EXPORTED',
  ]);
});

test('a contract can load its proof classes', async () => {
  expect(await evaluate("console.log(typeof (await import('keld/zkapp')).SimplePresentationProof)")).toBe('function\n');
});

test("the client's types need no other package's, and catch a wrong parameter and a wrong field", async () => {
  writeFileSync(
    join(project, 'use.ts'),
    `import { connect } from 'keld/rpc';
      const node = await connect({ dataDir: '.' });
      await node.call('kel_state', { aid: 7 });
      (await node.call('kel_state', { aid: '' })).head.colour;`,
  );
  const args = ['--noEmit', '--strict', '--module', 'nodenext', '--listFiles', 'use.ts'];
  const { stdout } = await new Running(resolve('node_modules/.bin/tsc'), args, { cwd: project }).finished();
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['use.ts(3', 'use.ts(4']);
  expect(new Set(stdout.match(/(?<=node_modules\/)[^/]+/g))).toEqual(new Set(['typescript', 'keld']));
});
