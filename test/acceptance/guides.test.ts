import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, afterEach, expect, test } from 'vitest';
import { allCommands } from '../../scripts/reference/commands.js';
import { Log } from '../support/controller.js';
import { asRequest, KELD, launch, Node } from '../support/keld.js';
import { cleanUp, freePort, Running, scratchFolder, until } from '../support/processes.js';
import { reached } from './support/demo.js';
import { commandsOf } from './support/manual.js';

/** These need root, Python, Docker or another machine. Installing has a test of its own. */
const NOT_RUN = /^(?:sudo|kli|docker|ssh|npm) /;
/** What a command that does not end prints once it is at work. */
const LASTING: [RegExp, string][] = [
  [/^keld start/, 'Next:'],
  [/^keld tail/, 'duplicity'],
];

afterEach(cleanUp);
afterAll(cleanUp);

/** A new user's shell. The manual's ports become free ones, since a real node may have them. */
async function newShell(variables: Record<string, string> = {}) {
  const home = scratchFolder();
  mkdirSync(join(home, 'bin'));
  symlinkSync(KELD, join(home, 'bin', 'keld'));
  const ports = { 5642: await freePort(), 5652: await freePort(), 5672: await freePort() };
  const env: Record<string, string> = {
    ...{ HOME: home, PATH: join(home, 'bin') + delimiter + process.env.PATH, ...variables },
    ...{ KELD_HTTP: `127.0.0.1:${ports[5642]}`, KELD_RPC: `127.0.0.1:${ports[5652]}`, KELD_TCP: '127.0.0.1:0' },
  };
  const type = async (line: string) => {
    const typed = line.replace(/(?<=127\.0\.0\.1:)56[457]2/g, (port) =>
      String(ports[Number(port) as keyof typeof ports]),
    );
    const running = new Running('bash', ['-uc', `exec ${typed}`], { cwd: home, env });
    const sign = LASTING.find(([pattern]) => pattern.test(line))?.[1];
    if (sign) await until(line, () => running.stdout.includes(sign) || !running.isRunning);
    else await running.finished();
    const expected = sign ? null : Number(/exits with (\d)/.exec(line)?.[1] ?? 0);
    expect(running.child.exitCode, `${line}\n${running.stdout}${running.stderr}`).toBe(expected);
    return running.stdout;
  };
  const follow = async (lines: string[]) => {
    let output = '';
    for (const line of lines.filter((each) => !NOT_RUN.test(each))) output += await type(line);
    return output;
  };
  return { home, env, follow };
}

test('running a witness', async () => {
  const shell = await newShell();
  const lines = commandsOf('docs/witness.md');
  const atClient = lines.findIndex((line) => line.startsWith('kli '));
  const banner = await shell.follow(lines.slice(0, atClient));
  const { aid, http } = JSON.parse(readFileSync(join(shell.home, '.keld', 'node.json'), 'utf8'));
  const log = Log.incept({ witnesses: [aid] });
  await fetch(`${http}/receipts`, asRequest(log.signed()));
  Object.assign(shell.env, { AID: log.aid, WITNESS_OOBI: /OOBI +(\S+)/.exec(banner)![1] });
  expect(await shell.follow(lines.slice(atClient))).toMatch(/1 of 1 witnesses have signed[^]*#ticket=[^]*ok +clock/);
});

test('running a watcher', async () => {
  const witness = await Node.start();
  const log = Log.incept({ witnesses: [witness.aid] });
  for (const event of [log, log.interact()]) await witness.receipt(event.signed());
  const shell = await newShell({ AID: log.aid, OOBI: `${witness.info.http}/oobi/${log.aid}/witness` });
  const lines = commandsOf('docs/watching.md');
  const atAlerts = lines.findIndex((line) => line.startsWith('keld tail'));
  expect(await shell.follow(lines.slice(0, atAlerts))).toMatch(/status +verified/);
  await fetch(`http://${shell.env.KELD_HTTP}/`, asRequest(log.interact().signed()));
  expect(await shell.follow(lines.slice(atAlerts))).toContain('duplicitous: proof.cesr');
});

test.for([
  ['docs/operations.md', '{"live":true,"ready":true,"problems":[]}'],
  ['docs/metrics.md', 'keld_ready 1'],
  ['docs/rpc.md', '"openrpc":'],
] as const)('%s', async ([page, expected]) => {
  expect(await (await newShell()).follow(commandsOf(page))).toContain(expected);
});

test('with no node, each command that needs one says so in a line, with the next step', async () => {
  const cwd = scratchFolder();
  const { aid } = Log.incept();
  const values: Record<string, string> = {
    $AID: aid,
    $OOBI: aid,
    $TENANT: aid,
    $KEY: 'B62qiy32p8kAKnny8ZFwoMhYpBppM1DWVCqAPBYNcXnsAHhnfAAuXgg',
  };
  writeFileSync(join(cwd, 'log.cesr'), Log.incept().signed());
  // These examples name a file, which is judged first.
  const examples = allCommands()
    .filter(
      ({ needsNode, example }) => needsNode && !/^keld (?:credential (?:issuer|verify)|tenant move-in)/.test(example!),
    )
    .map(({ example }) => example!.split(' ').slice(1));
  for (const words of [...examples, ['credential', 'issuer'], ['doctor']]) {
    const args = [KELD, ...words.map((word) => values[word] ?? word), '--data-dir', cwd];
    const { code, stdout, stderr } = await new Running(process.execPath, args, { cwd }).finished();
    expect
      .soft([words, code, stdout, stderr])
      .toEqual([words, 1, '', expect.stringMatching(/^keld: No node is running .*"keld start".*\n$/)]);
  }
});

test('a demo that is interrupted halfway cleans up too', async () => {
  const folder = scratchFolder();
  const demo = launch(['demo', '--json'], { env: { TMPDIR: folder } });
  await reached(demo, 'rotation');
  expect([await demo.stop('SIGINT'), demo.stderr, readdirSync(folder)]).toEqual([
    1,
    expect.stringMatching(/^keld: The demo was interrupted.*\n$/),
    [],
  ]);
});
