import PQueue from 'p-queue';
import { counted } from '../base/text.js';
import { RpcError } from '../ports/rpc/client.js';
import { connect } from './node-commands.js';
import { type Flags, print } from './output.js';
import { Progress } from './progress.js';
import { readWatchFile, type WatchFile } from './watch-list-file.js';

const AT_ONCE = 32;
/** Most of a list is often at one witness, which has its own work to do. */
const AT_ONCE_PER_SERVER = 4;
const FAILURES_SHOWN = 50;

/** Watches all that a file names. One failure does not stop the rest, and running it again does no harm. */
export async function watchFile(name: string, flags: Flags): Promise<void> {
  const { targets, faults, skipped } = await readWatchFile(name);
  const node = await connect(flags);
  const progress = new Progress(targets.length, undefined, (done) => `${done} of ${targets.length}`);
  const [watched, failed] = [new Set<string>(), [...faults]];
  const add = async ({ line, aid, oobi }: WatchFile['targets'][number]): Promise<void> => {
    try {
      const added = await node.call('watch_add', { aid, oobi });
      if (added.problem === undefined) watched.add(added.aid);
      else if (!watched.has(added.aid))
        failed.push({ line, text: added.aid, problem: `It was added, but cannot be followed: ${added.problem}.` });
    } catch (error) {
      if (!(error instanceof RpcError)) throw error;
      failed.push({ line, text: aid ?? oobi, problem: error.message.replace(/^The OOBI ".*?" /, 'It ') });
    }
    progress.advance(1);
  };

  const [all, byServer] = [new PQueue({ concurrency: AT_ONCE }), new Map<string, PQueue>()];
  const inTurn = (target: WatchFile['targets'][number]): Promise<void> => {
    if (target.oobi === undefined) return all.add(() => add(target));
    const { origin } = new URL(target.oobi);
    const queue = byServer.get(origin) ?? new PQueue({ concurrency: AT_ONCE_PER_SERVER });
    byServer.set(origin, queue);
    return queue.add(() => all.add(() => add(target)));
  };
  try {
    // OOBIs go first, since they may bring the logs of the bare AIDs.
    await Promise.all(targets.filter(({ oobi }) => oobi !== undefined).map(inTurn));
    await Promise.all(targets.filter(({ oobi }) => oobi === undefined).map(inTurn));
  } finally {
    for (const queue of [all, ...byServer.values()]) queue.clear();
    progress.finish();
  }

  failed.sort((first, second) => first.line - second.line);
  print(flags, { watched: [...watched].sort(), failed, skipped }, () => describe(watched.size, failed, skipped));
  process.exitCode = failed.length > 0 ? 1 : 0;
}

function describe(watched: number, failed: WatchFile['faults'], skipped: readonly number[]): string {
  const lines = failed.slice(0, FAILURES_SHOWN).map(({ line, text, problem }) => `line ${line}: ${text}\n  ${problem}`);
  if (failed.length > FAILURES_SHOWN)
    lines.push(`... and ${failed.length - FAILURES_SHOWN} more; --json lists them all.`);
  if (skipped.length > 0)
    lines.push(`Taken as a heading: line ${skipped.slice(0, 10).join(', ')}${skipped.length > 10 ? ', ...' : ''}.`);
  return [...lines, `Watching ${counted(watched, 'AID')}${failed.length > 0 ? `; ${failed.length} failed` : ''}.`].join(
    '\n',
  );
}
