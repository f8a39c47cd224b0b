import { type Parsed, StreamParser } from '../../kel/cesr/parser.js';
import { Verifier } from '../../kel/index.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { OperatorError } from '../base/errors.js';
import { type Entry, explain, explainStreamCode, type GroupEntry } from './explain.js';
import { describeReport, type Flags, print } from './output.js';
import { describeNotes, nothingRead, SavedFile } from './saved-file.js';

export async function inspect(name: string, flags: Flags): Promise<void> {
  const file = new SavedFile(name);
  const verifier = new Verifier({ time: Date.now(), onMend: file.note });
  const entries: Entry[] = [];
  const parser = new StreamParser({ onMend: file.note, onStreamCode: (code) => entries.push(explainStreamCode(code)) });
  const pieces: Parsed[][] = [];
  let bytes = 0;
  for await (const chunk of file.chunks()) {
    if ((bytes += chunk.length) > NODE_LIMITS.inspectedBytes) {
      throw new OperatorError(
        `${name} has over ${NODE_LIMITS.inspectedBytes} bytes, too many to list: use keld verify.`,
        2,
      );
    }
    verifier.write(chunk, name);
    pieces.push(parser.push(chunk));
  }
  verifier.end(name);
  pieces.push(parser.end());

  const report = verifier.report();
  file.explain(report);
  const leftOut = new Set(file.faults);
  const inStream = report.problems.filter((problem) => !leftOut.has(problem));
  const problems = new Map(inStream.map((problem) => [problem.offset, problem]));
  for (const { offset, verdict, code, message } of leftOut) {
    const fault = { offset, verdict, code, message, cause: undefined };
    entries.push({ offset, meaning: 'a message of the export, left out', groups: [], fault });
  }
  for (const piece of pieces.flat()) entries.push(explain(piece, (offset) => problems.get(offset)));
  entries.sort((first, second) => first.offset - second.offset);
  const { counts } = report;
  print(flags, { entries, counts, notes: file.notes }, () =>
    [...describeNotes(file.notes), ...entries.map(describeEntry), describeReport({ counts, problems: [] })].join(
      '\n\n',
    ),
  );
  if (verifier.messagesRead === 0) throw new OperatorError(nothingRead([file]), 2);
  process.exitCode = report.problems.length > 0 ? 1 : 0;
}

function describeEntry({ offset, meaning, dialect, serialization, size, codes, said, groups, fault }: Entry): string {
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
