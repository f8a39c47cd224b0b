import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CredentialScenes } from './demo/credential.js';
import type { Narrator } from './demo/narrator.js';
import { Pool } from './demo/pool.js';
import { tellStory } from './demo/story.js';
import { OperatorError, reasonOf } from '../base/errors.js';
import { type Flags, printLine, table } from './output.js';

const INTERRUPTED = new OperatorError('The demo was interrupted. Its nodes are stopped, and its folder is removed.');

export async function demo(flags: Flags & { stay?: boolean; prove?: boolean }): Promise<void> {
  const narrator = flags.json ? jsonNarrator() : textNarrator();
  const cancel = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => cancel.abort(INTERRUPTED));
  const folder = await mkdtemp(join(tmpdir(), 'keld-demo-')).catch((error: unknown) => {
    throw new OperatorError(`Cannot make a folder in ${tmpdir()}: ${reasonOf(error)}. Set TMPDIR to another.`);
  });
  const pool = new Pool(folder, cancel);
  try {
    await startPool(pool, narrator);
    const latest = await tellStory(pool, narrator);
    const scenes = new CredentialScenes(pool, narrator, cancel.signal);
    await scenes.issue(latest);
    if (flags.prove) await scenes.prove(latest);
    if (flags.stay) await stay(pool, narrator, latest.aid, cancel.signal);
  } catch (error) {
    throw cancel.signal.aborted ? (cancel.signal.reason as Error) : error;
  } finally {
    await pool.stop().finally(() => rm(folder, { recursive: true, force: true }));
  }
  narrator.step('end', 'Done');
  narrator.say(
    `The nodes are stopped, and their folder is removed.${flags.stay ? '' : ' To explore them, run: keld demo --stay'}`,
  );
}

async function startPool(pool: Pool, narrator: Narrator): Promise<void> {
  narrator.step('pool', 'Three witnesses and a watcher');
  await pool.start();
  for (const { name, daemon } of pool.members)
    narrator.say(`${name.padEnd(9)}  ${daemon.aid}  ${daemon.http}`, { name, aid: daemon.aid, http: daemon.http });
}

async function stay({ watcher, members }: Pool, narrator: Narrator, aid: string, signal: AbortSignal): Promise<void> {
  const link = watcher.rpc.url + (await watcher.rpc.call('console_open', {})).path;
  const folder = `--data-dir ${watcher.dataDir}`;
  const steps = table([
    ['open the console', link],
    ['get a new link', `keld console ${folder}`],
    ['see key state', `keld state ${aid} ${folder}`],
    ['save the proof', `keld duplicity ${aid} ${folder}`],
    ['stop and clean up', 'Ctrl-C'],
  ]);
  narrator.step('stay', 'The nodes are yours');
  const folders = Object.fromEntries(members.map(({ name, dataDir }) => [name, dataDir]));
  narrator.say(steps.replace(/^ +/gm, ''), { aid, console: link, folders });
  if (!signal.aborted) await once(signal, 'abort');
  if (signal.reason !== INTERRUPTED) signal.throwIfAborted();
}

function textNarrator(): Narrator {
  let count = 0;
  return {
    step: (_name, title) => printLine(`${count === 0 ? '' : '\n'}${++count}. ${title}`),
    say: (line) => printLine(line.replace(/^/gm, '   ')),
  };
}

/** One JSON line for each line of the story. */
function jsonNarrator(): Narrator {
  let step = '';
  return {
    step: (name) => (step = name),
    say: (message, facts) => printLine(JSON.stringify({ step, message, ...facts })),
  };
}
