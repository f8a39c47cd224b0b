import type { Mend } from '../../kel/cesr/mending.js';
import { findVersion, VERSION_WINDOW } from '../../kel/cesr/version.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import type { Problem, Report } from '../../kel/report.js';
import { encodingOf } from '../base/files.js';
import { readChunks } from './input.js';

type NoteCode = Mend | 'utf-16' | 'json-string' | 'repeats';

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
  repeats: 'Messages that repeat known ones were counted as duplicates, and changed nothing.',
};

const HEAD_BYTES = 1024;
const HOLDS_MESSAGE = /KERI(?:10|[C-Z][\w-]{2}(?:[\w-]{3})?)(?:JSON|CBOR|MGPK)|0OKERI/;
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
  private readonly codes = new Set<NoteCode>();
  private whatItIs: string | undefined;

  constructor(
    readonly name: string,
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
    const first = start.trimStart();
    if (/^["[{]/.test(first) && !findVersion(first.slice(0, VERSION_WINDOW), 'JSON')) {
      yield* this.unwrapped(text);
      return;
    }
    this.whatItIs = first === '' && head.length < HEAD_BYTES ? 'empty' : formatOf(start);
    yield* text;
  }

  /** Puts the diagnosis in place of the parser's bare word that no message starts the file. */
  explain({ counts, problems }: Report): void {
    const { name: file, diagnosis: message } = this;
    if (message === undefined) return;
    const first = problems.findIndex((problem) => problem.file === file);
    const problem: Problem = { file, offset: 0, aid: '', sn: '', verdict: 'rejected', code: 'not-cesr', message };
    if (first < 0) counts.rejected++;
    problems.splice(Math.max(first, 0), first < 0 ? 0 : 1, problem);
  }

  private async *counted(): AsyncGenerator<Buffer> {
    for await (const chunk of readChunks(this.name)) {
      this.onRead(chunk.length);
      yield chunk;
    }
  }

  private async *unwrapped(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const [whole, again] = await peek(chunks, NODE_LIMITS.wrappedStreamBytes + 1);
    const isTooLarge = whole.length > NODE_LIMITS.wrappedStreamBytes;
    const streams = isTooLarge ? undefined : streamsInJson(whole);
    if (isTooLarge) this.whatItIs = `JSON of more than ${NODE_LIMITS.wrappedStreamBytes} bytes`;
    if (streams?.length === 0 && !HOLDS_MESSAGE.test(whole.toString('latin1'))) {
      this.whatItIs = `a JSON document (${quote(whole.toString('utf8', 0, 200).replace(/\s+/g, ' ').trim())})`;
    }
    if (streams?.length) this.note('json-string');
    yield* streams?.length ? streams : again;
  }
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

/** The strings of a JSON document that hold messages, as text or as `keld export --json` writes them. */
function streamsInJson(json: Buffer): Buffer[] | undefined {
  const streams: Buffer[] = [];
  try {
    JSON.parse(new TextDecoder().decode(json), (label, value: unknown) => {
      const bytes = typeof value === 'string' && Buffer.from(value, label === 'base64' ? 'base64' : 'utf8');
      // A version string alone is the field of a message, and no stream.
      if (bytes && bytes.length > VERSION_WINDOW && HOLDS_MESSAGE.test(bytes.toString('latin1'))) streams.push(bytes);
    });
  } catch {
    return undefined;
  }
  return streams;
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
