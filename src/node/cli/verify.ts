import { Verifier, type VerifyReport } from '../../kel/index.js';
import { OperatorError } from '../errors.js';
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

export async function verify(files: string[], flags: Flags): Promise<void> {
  const verifier = new Verifier({ time: Date.now() });
  const progress = new Progress(await totalSize(files));
  try {
    for (const file of files) {
      for await (const chunk of readChunks(file)) {
        verifier.write(chunk, file);
        progress.advance(chunk.length);
      }
      verifier.end(file);
    }
  } finally {
    progress.finish();
  }
  const report = verifier.report();
  print(flags, report, () => describe(verifier, report));
  if (verifier.messagesRead === 0)
    throw new OperatorError(`No KERI message could be read from ${files.join(', ')}.`, 2);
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
