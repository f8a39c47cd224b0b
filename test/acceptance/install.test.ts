import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { verifyStream } from '../../src/kel/index.js';
import { Log } from '../support/controller.js';
import { asRequest } from '../support/keld.js';
import { cleanUp, Running, scratchFolder, until } from '../support/processes.js';
import { linesOf } from './support/demo.js';
import { blocksOf } from './support/manual.js';

/** npm hands its scripts settings that point at this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:KELD_|GIT_|npm_(?:package|lifecycle|config_(?:local_)?prefix))/.test(name),
  ),
);

afterAll(cleanUp);

async function run(cwd: string, command: string, args: string[], more = {}) {
  const { code, stdout, stderr } = await new Running(command, args, { cwd, env: { ...env, ...more } }).finished(
    280_000,
  );
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** Packs what is built. `npm pack` would build again, under the other tests' feet, if it were run in the checkout. */
async function tarball() {
  const copy = await copyOfSources();
  cpSync('dist', join(copy, 'dist'), { recursive: true });
  await run(copy, 'npm', ['pkg', 'delete', 'scripts.prepare']);
  return join(copy, (await run(copy, 'npm', ['pack', '--silent'])).trim());
}

/** A repository of the files as they are now, committed or not. It has no build, so the install must make one. */
async function gitUrl() {
  const copy = await copyOfSources();
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'Snapshot']])
    await run(copy, 'git', ['-c', 'user.name=keld', '-c', 'user.email=keld@example.org', ...args]);
  return `git+${pathToFileURL(copy)}`;
}

async function copyOfSources() {
  const copy = scratchFolder();
  const files = (await run('.', 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])).split('\0');
  for (const file of files.filter((each) => existsSync(each))) cpSync(file, join(copy, file));
  return copy;
}

describe.concurrent.for([
  ['the tarball', tarball],
  ['a git URL', gitUrl],
] as const)('installed from %s', ([, source]) => {
  const project = scratchFolder();
  const keld = join(project, 'node_modules', '.bin', 'keld');
  const settings = {
    KELD_DATA_DIR: join(project, 'data'),
    KELD_HTTP: '127.0.0.1:0',
    KELD_RPC: '127.0.0.1:0',
    KELD_TCP: 'off',
  };
  const ask = async (...args: string[]) => JSON.parse(await run(project, keld, [...args, '--json'], settings));
  const evaluate = (script: string) => run(project, process.execPath, ['--input-type=module', '-e', script], settings);
  let log: Log;
  let receipt: Buffer;

  beforeAll(async () => {
    writeFileSync(join(project, 'package.json'), '{"type":"module"}');
    await run(project, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', await source()]);
    const args = ['start', '--attest', '--p2p', '/ip4/127.0.0.1/tcp/0', '--json'];
    const node = new Running(keld, args, { cwd: project, env: { ...env, ...settings } });
    await until('the node to start', () => node.stdout.endsWith('}\n') || !node.isRunning, 60_000);
    expect(node.isRunning, node.stderr).toBe(true);
    const { aid, http } = JSON.parse(node.stdout);
    log = Log.incept({ witnesses: [aid] });
    receipt = Buffer.from(await (await fetch(`${http}/receipts`, asRequest(log.signed()))).arrayBuffer());
    return () => node.stop();
  });

  test('the witness gives a receipt', () => {
    const verified = (...messages: Buffer[]) => Object.keys(verifyStream(Buffer.concat(messages)).states);
    expect([verified(log.signed()), verified(log.signed(), receipt)]).toEqual([[], [log.aid]]);
  });

  test('the console has its page, and all that the page names', async () => {
    const { url } = await ask('console');
    const named = (await (await fetch(url)).text()).match(/(?<=(?:src|href)=")[^"]+/g)!;
    expect(await Promise.all(named.map(async (path) => (await fetch(new URL(path, url))).status))).toEqual([
      200, 200, 200,
    ]);
  });

  test('the prover signs a credential', async () => {
    expect((await ask('credential', 'issue', log.aid)).credential.app).toMatchObject({ aid: log.aid, receipts: 1 });
  });

  if (source !== tarball) return;

  test('the demo proves a presentation, which is accepted once', async () => {
    const lines = linesOf(await run(project, keld, ['demo', '--prove', '--json']));
    expect(lines.findLast(({ step }) => step === 'presentation')).toMatchObject({ valid: true, replay: 'replayed' });
  });

  test("the library's examples run", async () => {
    writeFileSync(join(project, 'log.cesr'), Buffer.concat([log.signed(), receipt]));
    const outputs = await Promise.all(blocksOf('docs/library.md', 'js').map(evaluate));
    expect(outputs).toEqual([expect.stringContaining(log.aid), expect.stringContaining(`${log.aid} verified`)]);
  });

  test('it exports what it means to, and nothing else', async () => {
    const script = `const names = ['keld', 'keld/rpc', 'keld/credentials', 'keld/dist/node/daemon.js'];
      console.log(JSON.stringify(await Promise.all(names.map((name) => import(name).then(Object.keys, ({ code }) => code)))));`;
    expect(JSON.parse(await evaluate(script))).toEqual([
      ['Verifier', 'verifyStream'],
      ['RpcError', 'connect'],
      ['CredentialRefusal', 'createRelyingParty', 'httpAction', 'jsonRpcAction'],
      'ERR_PACKAGE_PATH_NOT_EXPORTED',
    ]);
  });

  test('a contract can load its proof classes', async () => {
    expect(await evaluate("console.log(typeof (await import('keld/zkapp')).SimplePresentationProof)")).toBe(
      'function\n',
    );
  });

  test("the client's types catch a wrong parameter and a wrong field", async () => {
    writeFileSync(
      join(project, 'use.ts'),
      `import { connect } from 'keld/rpc';
      const node = await connect({ dataDir: '.' });
      await node.call('kel_state', { aid: 7 });
      (await node.call('kel_state', { aid: '' })).head.colour;`,
    );
    const types = ['--types', 'node', '--typeRoots', resolve('node_modules/@types')];
    const args = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', ...types, 'use.ts'];
    const { stdout } = await new Running(resolve('node_modules/.bin/tsc'), args, { cwd: project }).finished();
    expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['use.ts(3', 'use.ts(4']);
  });
});
