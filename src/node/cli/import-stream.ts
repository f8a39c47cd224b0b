import { genusCode } from '../../kel/cesr/count-codes.js';
import type { OnMend } from '../../kel/cesr/mending.js';
import { type Frame, type Parsed, StreamParser } from '../../kel/cesr/parser.js';
import { writeFrame } from '../../kel/cesr/transcode.js';
import { rejected, type Verdict } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { interpret, noCounts, type Problem, problemOf, type Report } from '../../kel/report.js';

export interface ImportOptions {
  readonly submit: (stream: Buffer) => Promise<Report>;
  readonly onMend?: OnMend;
  readonly batchBytes?: number;
}

/** One message's bytes, and where they stood in the source. */
interface Piece {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** Sends a stream of any length to a node in batches, and reports as if it had been sent whole. */
export async function importStream(
  chunks: AsyncIterable<Buffer>,
  options: ImportOptions,
): Promise<Report & { bodies: number }> {
  const { submit, batchBytes = 1 << 20 } = options;
  const broken: Problem[] = [];
  const counts = noCounts();
  const problems: Problem[] = [];
  let [bodies, batches] = [0, 0];

  /** Returns the messages that are pending, with their problems. */
  const send = async (batch: readonly Piece[], again: boolean): Promise<[Piece, Problem][]> => {
    const report = await submit(Buffer.concat(batch.map(({ bytes }) => bytes)));
    for (const [verdict, count] of Object.entries(report.counts) as [Verdict, number][]) {
      // A message that a later batch set free is known by now.
      if (verdict !== 'pending') counts[again && verdict === 'duplicate' ? 'accepted' : verdict] += count;
    }
    let end = 0;
    const ends = batch.map(({ bytes }) => (end += bytes.length));
    let place = 0;
    // Problems come in the order of the stream.
    return report.problems.flatMap((problem): [Piece, Problem][] => {
      while ((ends[place] ?? Infinity) <= problem.offset) place++;
      const piece = batch[place];
      const placed = { ...problem, offset: piece?.offset ?? problem.offset };
      if (piece && problem.verdict === 'pending') return [[piece, placed]];
      problems.push(placed);
      return [];
    });
  };
  const sendAll = async (
    pieces: AsyncIterable<Piece> | Iterable<Piece>,
    again: boolean,
  ): Promise<[Piece, Problem][]> => {
    const waiting: [Piece, Problem][][] = [];
    for await (const batch of inBatches(pieces, batchBytes)) {
      waiting.push(await send(batch, again));
      batches++;
    }
    return waiting.flat();
  };

  const messages = async function* (): AsyncGenerator<Piece> {
    const parser = new StreamParser({ onMend: options.onMend });
    const sorted = (parsed: Parsed[]): Piece[] =>
      parsed.flatMap((each) => {
        if (each.body) bodies++;
        try {
          if ('fault' in each) throw each.fault;
          return { offset: each.offset, bytes: withGenus(each) };
        } catch (refusal) {
          if (!(refusal instanceof Refusal)) throw refusal;
          broken.push(problemOf(interpret(each), rejected(refusal)));
          return [];
        }
      });
    for await (const chunk of chunks) yield* sorted(parser.push(chunk));
    yield* sorted(parser.end());
  };

  let waiting = await sendAll(messages(), false);
  if (batches > 1)
    waiting = await sendAll(
      waiting.map(([piece]) => piece),
      true,
    );
  return {
    counts: { ...counts, pending: waiting.length, rejected: counts.rejected + broken.length },
    problems: [...problems, ...broken, ...waiting.map(([, problem]) => problem)].sort(
      (first, second) => first.offset - second.offset,
    ),
    bodies,
  };
}

/** Each message is sent apart from the stream that chose its codes. */
function withGenus(frame: Frame): Buffer {
  return Buffer.concat([Buffer.from(genusCode(frame.table)), writeFrame(frame)]);
}

async function* inBatches(pieces: AsyncIterable<Piece> | Iterable<Piece>, batchBytes: number): AsyncGenerator<Piece[]> {
  let [batch, bytes] = [[] as Piece[], 0];
  for await (const piece of pieces) {
    batch.push(piece);
    if ((bytes += piece.bytes.length) < batchBytes) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
