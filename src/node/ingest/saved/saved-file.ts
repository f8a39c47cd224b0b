import type { Mend } from '../../../kel/cesr/mending.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { rejected } from '../../../kel/outcome.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import { type Problem, problemOf, type Report } from '../../../kel/report.js';
import { encodingOf } from '../../base/files.js';
import { type Extracted, HOLDS_MESSAGE, messagesInJson, startsDocument, type Unreadable } from './json-streams.js';

type NoteCode = Mend | 'utf-16' | Extracted['source'] | 'repeats';

export interface Note {
  readonly file: string;
  readonly code: NoteCode;
  readonly message: string;
}

const NOTES: Record<NoteCode, string> = {
  'byte-order-mark': 'A byte-order mark was passed over.',
  'blank-space': 'Line ends or blank space between messages were passed over.',
  'split-attachments': 'Line ends or blank space before or among attachments were passed over.',
  'pretty-printed': 'Pretty-printed bodies were made compact again.',
  'escaped-text': 'Escapes in bodies were turned back into the characters that they stand for.',
  'utf-16': 'The file was decoded from UTF-16. Offsets count in the decoded stream.',
  'json-string': 'The stream was taken out of a JSON string. Offsets count in that string.',
  'keria-export': 'Messages were rebuilt from a KERIA export. Offsets count in the rebuilt stream.',
  repeats: 'Messages that repeat known ones were counted as duplicates, and changed nothing.',
};

const HEAD_BYTES = 1024;
const EXPORT_LABEL = /"(?:ked|sad|anc|iss)"\s*:\s*\{/;
const OTHER_FORMATS: [RegExp, string][] = [
  [/^\s*<(?:!doctype html|html|head|body|h1|title)/i, 'an HTML page'],
  [/^\s*</, 'an XML or HTML document'],
  [/^HTTP\/\d/, 'an HTTP response with its headers'],
  [/^[^ -~]\x8b/, 'compressed with gzip'],
  [/^PK[^ -~]{2}/, 'a ZIP archive'],
  [/^%PDF/, 'a PDF document'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer'],
];

/** A stream as someone saved it. Undoes what lies around the stream; the parser mends what lies within. */
export class SavedFile {
  /** The messages of an export that could not be rebuilt, and so are missing from the stream. */
  readonly faults: Problem[] = [];
  private readonly codes = new Set<NoteCode>();
  private whatItIs: string | undefined;

  constructor(
    readonly name: string,
    private readonly source: AsyncIterable<Buffer>,
    private readonly onRead: (bytes: number) => void = () => undefined,
  ) {}

  readonly note = (code: NoteCode): void => void this.codes.add(code);

  get notes(): Note[] {
    return [...this.codes].map((code) => ({ file: this.name, code, message: NOTES[code] }));
  }

  /** Why the file holds no stream, if it is plainly something else. */
  get diagnosis(): string | undefined {
    return this.whatItIs && `${this.name === '-' ? 'The input' : this.name} is ${this.whatItIs}, not a KERI stream.`;
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const [saved, bytes] = await peek(this.counted(), HEAD_BYTES);
    const encoding = encodingOf(saved);
    if (encoding !== 'utf-8') this.note('utf-16');
    const [head, text] = await peek(encoding === 'utf-8' ? bytes : decoded(bytes, encoding), HEAD_BYTES);
    const start = head.toString('latin1', 0, HEAD_BYTES).replace(/^\xef\xbb\xbf/, '');
    if (startsDocument(start) || leadsToExport(start)) {
      yield* this.unwrapped(text);
      return;
    }
    this.whatItIs = start.trim() === '' && head.length < HEAD_BYTES ? 'empty' : formatOf(start);
    yield* text;
  }

  /** Adds the file's own faults, and puts the diagnosis in place of the parser's bare word that no message starts it. */
  explain({ counts, problems }: Report): void {
    const { name: file, diagnosis: message } = this;
    const first = problems.findIndex((problem) => problem.file === file);
    // They go first, since they may be why later events wait.
    const later = problems.splice(first < 0 ? problems.length : first);
    for (const problem of [...this.faults, ...later]) problems.push(problem);
    counts.rejected += this.faults.length;
    if (message === undefined) return;
    const problem: Problem = { file, offset: 0, aid: '', sn: '', verdict: 'rejected', code: 'not-cesr', message };
    if (first < 0) counts.rejected++;
    problems.splice(Math.max(first, 0), first < 0 ? 0 : 1, problem);
  }

  private async *counted(): AsyncGenerator<Buffer> {
    for await (const chunk of this.source) {
      this.onRead(chunk.length);
      yield chunk;
    }
  }

  private async *unwrapped(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const [whole, again] = await peek(chunks, NODE_LIMITS.wrappedStreamBytes + 1);
    const isTooLarge = whole.length > NODE_LIMITS.wrappedStreamBytes;
    if (isTooLarge) this.whatItIs = `JSON of more than ${NODE_LIMITS.wrappedStreamBytes} bytes`;
    yield* (isTooLarge ? undefined : this.streamsIn(whole)) ?? again;
  }

  /** Undefined if the parser should search the file as it stands. */
  private streamsIn(saved: Buffer): Buffer[] | undefined {
    const text = new TextDecoder().decode(saved);
    let found: (Extracted | Unreadable)[];
    try {
      found = messagesInJson(Buffer.from(text));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (!EXPORT_LABEL.test(text)) return undefined;
      // The parser would find the bodies without their attachments, and call them unsigned.
      this.whatItIs = `a KERIA export ${damageOf(error, Buffer.byteLength(text))}`;
      return [];
    }
    if (found.length > 0) return this.sorted(found);
    if (!HOLDS_MESSAGE.test(text)) {
      this.whatItIs = `a JSON document (${quote(saved.toString('utf8', 0, 200).replace(/\s+/g, ' ').trim())})`;
    }
    return undefined;
  }

  /** Returns the streams, and keeps the faults. */
  private sorted(found: readonly (Extracted | Unreadable)[]): Buffer[] {
    let offset = 0;
    return found.flatMap((each) => {
      if ('refusal' in each) {
        this.faults.push(problemOf({ ...each, offset }, rejected(each.refusal), this.name));
        return [];
      }
      this.note(each.source);
      offset += each.bytes.length;
      return [each.bytes];
    });
  }
}

/** Whether an export follows other text, such as a pasted command. */
function leadsToExport(start: string): boolean {
  const [beforeMessage = ''] = start.split(HOLDS_MESSAGE, 1);
  return !formatOf(start) && EXPORT_LABEL.test(beforeMessage);
}

function damageOf({ code, at = 0 }: Refusal, size: number): string {
  if (code === 'too-large') return 'whose JSON has too many maps and lists, or nests them too deep';
  return at >= size ? 'that is cut short' : `whose JSON is invalid at byte ${at}`;
}

/** The error for files from which no message at all could be read. */
export function nothingRead(files: readonly SavedFile[]): string {
  const diagnoses = files.flatMap(({ diagnosis }) => diagnosis ?? []);
  return [`No KERI message could be read from ${files.map(({ name }) => name).join(', ')}.`, ...diagnoses].join(' ');
}

export function describeNotes(notes: readonly Note[]): string[] {
  return notes.length === 0 ? [] : [notes.map(({ file, message }) => `note: ${file}: ${message}`).join('\n')];
}

function formatOf(start: string): string | undefined {
  const format = OTHER_FORMATS.find(([pattern]) => pattern.test(start))?.[1];
  const title = /<(?:title|h1)>([^<]+)/i.exec(start)?.[1];
  return format && title ? `${format} titled ${quote(title.trim())}` : format;
}

async function* decoded(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** The first bytes of a stream, at least `size` unless it is shorter, and the whole stream again. */
async function peek(chunks: AsyncIterable<Buffer>, size: number): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  for (let bytes = 0, next; bytes < size && !(next = await iterator.next()).done; bytes += next.value.length) {
    read.push(next.value);
  }
  const head = Buffer.concat(read);
  const again = async function* (): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  };
  return [head, again()];
}
