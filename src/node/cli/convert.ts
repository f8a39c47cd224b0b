import { rename, rm } from 'node:fs/promises';
import { genusCode, type Table } from '../../kel/cesr/count-codes.js';
import { type Frame, type Parsed, StreamParser } from '../../kel/cesr/parser.js';
import { writeFrame } from '../../kel/cesr/transcode.js';
import { Refusal } from '../../kel/refusal.js';
import { hasTodaysPadding } from '../../kel/views/versions.js';
import { codeOf, OperatorError, reasonOf } from '../base/errors.js';
import { readChunks } from './input.js';
import { describeNotes, nothingRead, SavedFile } from '../ingest/saved/saved-file.js';
import { writeChunks } from './write-chunks.js';

export interface ConvertFlags {
  readonly to: 'text' | 'binary';
  readonly codes?: '1' | '2';
  readonly out?: string;
}

export async function convert(name: string, flags: ConvertFlags): Promise<void> {
  const file = new SavedFile(name, readChunks(name));
  const { out } = flags;
  // The file named is replaced only by a whole result, so it may be the input itself.
  const partial = out && `${out}.${process.pid}.part`;
  try {
    await writeChunks(converted(file, flags), partial || undefined);
    if (partial) await rename(partial, out);
  } catch (error) {
    if (partial) await rm(partial, { force: true });
    if (error instanceof OperatorError) throw error;
    if (codeOf(error) !== 'EPIPE') throw new OperatorError(`Cannot write ${out ?? 'the stream'}: ${reasonOf(error)}.`);
  }
  for (const notes of describeNotes(file.notes)) console.error(notes);
}

async function* converted(file: SavedFile, { to, codes }: ConvertFlags): AsyncGenerator<Buffer> {
  const parser = new StreamParser({ onMend: file.note });
  let declared: Table | undefined;
  let written = 0;
  const write = (piece: Parsed): Buffer => {
    try {
      if ('fault' in piece) throw piece.fault;
      const table = tableFor(piece, codes);
      const isNew = genusCode(table) !== genusCode(declared ?? (piece.version.major > 1 ? 'cesr2' : 'cesr1'));
      // A 1.0 reader knows no genus code, so a stream of nothing but 1.0 gets none.
      const genus = isNew || (table === 'cesr2' && !declared) ? genusCode((declared = table)) : '';
      written++;
      return Buffer.concat([Buffer.from(genus, to === 'text' ? 'latin1' : 'base64url'), writeFrame(piece, table, to)]);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (written === 0 && file.diagnosis) throw new OperatorError(nothingRead([file]), 2);
      throw new OperatorError(`Cannot convert ${file.name}, byte ${piece.offset}: ${error.message}`);
    }
  };
  const checkRebuilt = (): void => {
    if (file.faults[0]) throw new OperatorError(`Cannot convert ${file.name}: ${file.faults[0].message}`);
  };
  for await (const chunk of file.chunks()) {
    checkRebuilt();
    yield Buffer.concat(parser.push(chunk).map(write));
  }
  checkRebuilt();
  yield Buffer.concat(parser.end().map(write));
  if (written === 0) throw new OperatorError(nothingRead([file]), 2);
}

function tableFor(frame: Frame, codes: ConvertFlags['codes']): Table {
  if (codes !== '2') return codes === '1' && frame.table === 'cesr2' ? 'cesr1' : frame.table;
  if (hasTodaysPadding(frame)) return 'cesr2';
  throw new Refusal(
    'unsupported-version',
    'The message has the padding of before September 2022, which CESR 2.0 lacks.',
  );
}
