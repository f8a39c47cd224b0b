import { type Parsed, StreamParser } from '../../../kel/cesr/parser.js';
import { Verifier, type VerifyReport } from '../../../kel/verifier.js';
import { type Entry, explain, explainStreamCode } from './explain.js';
import type { SavedFile } from './saved-file.js';

const SLICE_BYTES = 16_384;

export interface Inspection {
  readonly entries: Entry[];
  readonly report: VerifyReport;
  readonly messagesRead: number;
}

/** Explains each piece of a stream, judged by itself alone. `pace` is awaited before each slice, and may throw. */
export async function inspectStream(file: SavedFile, pace: (bytesSoFar: number) => unknown): Promise<Inspection> {
  const verifier = new Verifier({ time: Date.now(), onMend: file.note });
  const entries: Entry[] = [];
  const parser = new StreamParser({ onMend: file.note, onStreamCode: (code) => entries.push(explainStreamCode(code)) });
  const pieces: Parsed[][] = [];
  let bytes = 0;
  for await (const chunk of file.chunks()) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      const slice = chunk.subarray(start, start + SLICE_BYTES);
      await pace((bytes += slice.length));
      verifier.write(slice, file.name);
      pieces.push(parser.push(slice));
    }
  }
  verifier.end(file.name);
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
  return { entries, report, messagesRead: verifier.messagesRead };
}
