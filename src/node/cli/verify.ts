import { Verifier, type VerifyReport } from '../../kel/index.js';
import { OperatorError } from '../errors.js';
import { totalSize } from './input.js';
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
import { describeNotes, nothingRead, SavedFile } from './saved-file.js';

export async function verify(names: string[], flags: Flags): Promise<void> {
  const progress = new Progress(await totalSize(names));
  const files = names.map((name) => new SavedFile(name, (bytes) => progress.advance(bytes)));
  let current: SavedFile | undefined;
  const verifier = new Verifier({ time: Date.now(), onMend: (mend) => current?.note(mend) });
  try {
    for (current of files) {
      for await (const chunk of current.chunks()) verifier.write(chunk, current.name);
      verifier.end(current.name);
    }
  } finally {
    progress.finish();
  }
  const report = verifier.report();
  for (const file of files) file.explain(report);
  if (report.counts.duplicate > 0) current?.note('repeats');
  const notes = files.flatMap((file) => file.notes);
  print(flags, { ...report, notes }, () => [...describeNotes(notes), describe(verifier, report)].join('\n\n'));
  if (verifier.messagesRead === 0) throw new OperatorError(nothingRead(files), 2);
  process.exitCode = report.problems.length > 0 ? 1 : 0;
}

function describe(verifier: Verifier, report: VerifyReport): string {
  const logs = Object.values(report.states).map((state) => {
    const status = verifier.state(state.i)?.status ?? 'verified';
    return `AID ${state.i}\n${table([['status', status], ['verified to', describeEvent(state)], ...keyStateRows(state)])}`;
  });
  const registries = Object.values(report.registries).map(describeRegistry);
  return [...logs, ...registries, ...report.credentials.map(describeCredential), describeReport(report)].join('\n\n');
}
