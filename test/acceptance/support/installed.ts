import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { verifyStream } from '../../../src/kel/index.js';
import { Log } from '../../support/controller.js';
import { asRequest } from '../../support/keld.js';
import { Running, scratchFolder, until } from '../../support/processes.js';

/** npm hands its scripts settings that point at this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:KELD_|GIT_|npm_(?:package|lifecycle|config_(?:local_)?prefix))/.test(name),
  ),
);

export async function run(cwd: string, command: string, args: string[], more = {}) {
  const { code, stdout, stderr } = await new Running(command, args, { cwd, env: { ...env, ...more } }).finished(
    600_000,
  );
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}

export async function copyOfSources() {
  const copy = scratchFolder();
  const files = (await run('.', 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])).split('\0');
  for (const file of files.filter((each) => existsSync(each))) cpSync(file, join(copy, file));
  return copy;
}

/** Installs keld in an empty project, starts a witness from it, and tests what any install must do. */
export function testInstall(source: () => Promise<string>) {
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

  return {
    project,
    keld,
    evaluate,
    witnessed: () => ({ aid: log.aid, stream: Buffer.concat([log.signed(), receipt]) }),
  };
}
