import { createHash } from 'node:crypto';
import { Input } from '../kel/cesr/input.js';
import { isCopied } from './copy.js';
import type { StoredRecord } from './database.js';
import { CorruptRecordError, StoreError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { isIntact } from './record.js';

// A backup is a header line; then records, each a key and a value with their lengths first; then a record with no key,
// whose value is the SHA-256 of all before it. Format 2 adds the signing record, as records after the store's own.

const VERSION = 2;
const HEADER = `keld-backup ${VERSION}\n`;
const LENGTHS_BYTES = 6;
const MAX_RECORD_BYTES = 64 << 20;

/** A corrupt record stops the backup, so that a good one is never replaced by one that cannot be restored. */
export async function* writeBackup(pages: AsyncIterable<readonly StoredRecord[]>): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  let header = [Buffer.from(HEADER)];
  for await (const page of pages) {
    const records = page.filter((record) => isCopied(record) || record[0].startsWith(PREFIX.signingRecord));
    const corrupt = records.find(([key, record]) => !isIntact(key, record));
    if (corrupt) throw new CorruptRecordError(corrupt[0]);
    const chunk = Buffer.concat([...header, ...records.flatMap(frame)]);
    hash.update(chunk);
    header = [];
    if (chunk.length > 0) yield chunk;
  }
  yield Buffer.concat(frame(['', hash.digest()]));
}

function frame([key, record]: StoredRecord): Buffer[] {
  const [lengths, name] = [Buffer.alloc(LENGTHS_BYTES), Buffer.from(key)];
  lengths.writeUInt16BE(name.length);
  lengths.writeUInt32BE(record.length, 2);
  return [lengths, name, record];
}

/** Throws, at the latest when it ends, unless the bytes are one whole backup. */
export async function* readBackup(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<StoredRecord[]> {
  const input = new Input();
  const page: StoredRecord[] = [];
  const reading = readRecords(input, page);
  for await (const chunk of chunks) {
    input.append(chunk);
    reading.next();
    yield page.splice(0);
  }
  input.ended = true;
  reading.next();
}

function* readRecords(input: Input, into: StoredRecord[]): Generator<void, void, void> {
  const hash = createHash('sha256');
  const take = function* (bytes: number): Generator<void, Buffer, void> {
    if (bytes > MAX_RECORD_BYTES) throw damaged(`a record at byte ${input.position} is too large`);
    if (!(yield* input.has(bytes))) throw damaged(`it breaks off after ${input.position + input.available} bytes`);
    const taken = input.copy(input.position, (input.position += bytes));
    input.release();
    return taken;
  };
  const header = (yield* input.has(HEADER.length)) ? (yield* take(HEADER.length)).toString('latin1') : '';
  const version = /^keld-backup (\d)/.exec(header)?.[1];
  if (version === undefined) throw new StoreError('The file is not a keld backup.');
  if (Number(version) > VERSION || header !== `keld-backup ${version}\n`)
    throw new StoreError(`The backup has format ${version}, and this keld reads up to format ${VERSION}.`);
  hash.update(header);
  for (;;) {
    const lengths = yield* take(LENGTHS_BYTES);
    const [key, record] = [yield* take(lengths.readUInt16BE()), yield* take(lengths.readUInt32BE(2))];
    if (key.length === 0) {
      if (!hash.digest().equals(record)) throw damaged('its checksum does not match');
      if (yield* input.has(1)) throw damaged('more follows its end');
      return;
    }
    hash.update(lengths).update(key).update(record);
    into.push([key.toString(), record]);
  }
}

function damaged(reason: string): StoreError {
  return new StoreError(`The backup is damaged: ${reason}.`);
}
