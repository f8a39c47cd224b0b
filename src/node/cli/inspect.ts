import { NODE_LIMITS } from '../../kel/limits.js';
import { OperatorError } from '../base/errors.js';
import type { Entry, GroupEntry } from '../ingest/saved/explain.js';
import { inspectStream } from '../ingest/saved/inspection.js';
import { describeNotes, nothingRead, SavedFile } from '../ingest/saved/saved-file.js';
import { readChunks } from './input.js';
import { describeReport, type Flags, print } from './output.js';

export async function inspect(name: string, flags: Flags): Promise<void> {
  const file = new SavedFile(name, readChunks(name));
  const most = NODE_LIMITS.inspectedBytes;
  const { entries, report, messagesRead } = await inspectStream(file, (bytes) => {
    if (bytes > most) throw new OperatorError(`${name} has over ${most} bytes, too many to list: use keld verify.`, 2);
  });
  const { counts } = report;
  print(flags, { entries, counts, notes: file.notes }, () =>
    [...describeNotes(file.notes), ...entries.map(describeEntry), describeReport({ counts, problems: [] })].join(
      '\n\n',
    ),
  );
  if (messagesRead === 0) throw new OperatorError(nothingRead([file]), 2);
  process.exitCode = report.problems.length > 0 ? 1 : 0;
}

export function describeEntry({
  offset,
  meaning,
  dialect,
  serialization,
  size,
  codes,
  said,
  groups,
  fault,
}: Entry): string {
  const form = [
    dialect,
    serialization && `${serialization} of ${size ?? 0} bytes`,
    groups.length > 0 && `${codes ?? ''} attachments`,
  ];
  return [
    line(offset, meaning),
    ...(serialization ? [line(undefined, form.filter(Boolean).join(', '))] : []),
    ...(said ? [line(undefined, `digest ${said}`)] : []),
    ...groups.flatMap((group) => describeGroup(group, 1)),
    ...(fault ? [line(fault.offset, `${fault.verdict.toUpperCase()}: ${fault.message} (${fault.code})`)] : []),
    ...(fault?.cause ? [line(undefined, `Likely cause: ${fault.cause}`)] : []),
  ].join('\n');
}

function describeGroup({ offset, code, meaning, items, groups }: GroupEntry, depth: number): string[] {
  const own = line(offset, `${'  '.repeat(depth)}${code || '(no code)'} ${meaning} (${items})`);
  return [own, ...groups.flatMap((group) => describeGroup(group, depth + 1))];
}

function line(offset: number | undefined, text: string): string {
  return `${String(offset ?? '').padStart(7)}  ${text}`;
}
