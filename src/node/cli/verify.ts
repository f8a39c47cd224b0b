import { rmSync } from 'node:fs';
import { Verifier, type VerifyReport } from '../../kel/verifier.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Scratch } from '../../store/scratch.js';
import { OperatorError } from '../base/errors.js';
import { printable } from '../base/text.js';
import { readChunks, totalSize } from './input.js';
import {
  describeCredential,
  describeEvent,
  describeRegistry,
  describeReport,
  type Flags,
  keyStateRows,
  print,
  table,
} from './output.js';
import { Progress } from './progress.js';
import { describeNotes, nothingRead, SavedFile } from '../ingest/saved/saved-file.js';

export function verify(names: string[], flags: Flags): Promise<void> {
  return withVerified(names, (verifier, files) => conclude(verifier, files, flags));
}

/** For commands that take key state from files, after any stream that they have already. Problems become warnings. */
export function withLogs<T>(names: string[], use: (verifier: Verifier) => T | Promise<T>, known?: Buffer): Promise<T> {
  const checked = (verifier: Verifier, files: readonly SavedFile[]): T | Promise<T> => {
    if (verifier.messagesRead === 0) throw new OperatorError(nothingRead(files), 2);
    const report = verifier.report();
    for (const file of files) file.explain(report);
    if (report.problems.length > 0)
      console.error(printable(`warning: only the verified events count.\n${describeReport(report)}\n`));
    return use(verifier);
  };
  return withVerified(names, checked, known);
}

async function withVerified<T>(
  names: string[],
  use: (verifier: Verifier, files: readonly SavedFile[]) => T | Promise<T>,
  known: Buffer | string = '',
): Promise<T> {
  const progress = new Progress(await totalSize(names));
  const files = names.map((name) => new SavedFile(name, readChunks(name), (bytes) => progress.advance(bytes)));
  const steps = stepsOf(files);
  const first: Step[] = [];
  let bytes = 0;
  for (let next; bytes <= NODE_LIMITS.verifiedInMemoryBytes && !(next = await steps.next()).done;) {
    bytes += next.value.chunk?.length ?? 0;
    first.push(next.value);
  }
  const scratch = bytes > NODE_LIMITS.verifiedInMemoryBytes ? await spillToDisk() : undefined;
  let current: SavedFile | undefined;
  const verifier = new Verifier({ time: Date.now(), onMend: (mend) => current?.note(mend) }, scratch);
  const take = ({ file, chunk }: Step): Promise<void> | undefined => {
    current = file;
    if (chunk) verifier.write(chunk, file.name);
    else verifier.end(file.name);
    return scratch?.flush();
  };
  try {
    verifier.write(known);
    verifier.end();
    for (const step of first.splice(0)) await take(step);
    for await (const step of steps) await take(step);
    progress.finish();
    return await use(verifier, files);
  } finally {
    progress.finish();
    await scratch?.remove();
  }
}

/** A chunk of a file, or with none, its end. */
interface Step {
  readonly file: SavedFile;
  readonly chunk?: Buffer;
}

async function* stepsOf(files: readonly SavedFile[]): AsyncGenerator<Step> {
  for (const file of files) {
    for await (const chunk of file.chunks()) yield { file, chunk };
    yield { file };
  }
}

async function spillToDisk(): Promise<Scratch> {
  await (await import('../daemon/tuning.js')).tuneForLoad();
  const scratch = await (await import('../../store/scratch.js')).openScratch();
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.once(signal, () => {
      rmSync(scratch.directory, { recursive: true, force: true });
      process.kill(process.pid, signal);
    });
  }
  return scratch;
}

function conclude(verifier: Verifier, files: readonly SavedFile[], flags: Flags): void {
  const report = verifier.report();
  for (const file of files) file.explain(report);
  if (report.counts.duplicate > 0) files.at(-1)?.note('repeats');
  const notes = files.flatMap((file) => file.notes);
  print(flags, { ...report, notes }, () => [...describeNotes(notes), describe(report)].join('\n\n'));
  if (verifier.messagesRead === 0) throw new OperatorError(nothingRead(files), 2);
  process.exitCode = report.problems.length > 0 ? 1 : 0;
}

function describe(report: VerifyReport): string {
  const logs = Object.values(report.states).map((state) => {
    const status = report.statuses[state.i] ?? 'verified';
    return `AID ${state.i}\n${table([['status', status], ['verified to', describeEvent(state)], ...keyStateRows(state)])}`;
  });
  const registries = Object.values(report.registries).map(describeRegistry);
  return [...logs, ...registries, ...report.credentials.map(describeCredential), describeReport(report)].join('\n\n');
}
