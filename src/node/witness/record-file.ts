import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { BoundedMap } from '../../kel/bounded-map.js';
import { StoreError } from '../../store/errors.js';
import type { RecordMark } from '../../store/signing-state.js';
import {
  bucketAt,
  bucketOf,
  decodeEntry,
  encodeEntry,
  entriesIn,
  headerFor,
  lengthAt,
  MAX_ENTRY_BYTES,
  MIN_ENTRY_BYTES,
  type RecordEntry,
} from './record-format.js';
import type { Signing, Signings } from './signing-record.js';

const CHUNK_BYTES = 1 << 20;
const CACHED_LOGS = 4096;
const syncData = promisify(fdatasync);

/** What is known of one log without a search. */
interface Tip {
  readonly latest: RecordEntry;
  readonly last: RecordEntry;
}

/** The signing record on disk. Only where each bucket's chain starts is held in memory. */
export class RecordFile implements Signings {
  private requestFlush = (): void => undefined;
  private readonly chains = new Map<number, number>();
  private readonly unwritten = new Map<number, Buffer>();
  private readonly tips = new BoundedMap<Tip | undefined>(CACHED_LOGS);
  /** One log's entries by position. A log that heals looks up each of its events in turn. */
  private history: { aid: string; bySn: Map<number, Signing[]> } | undefined;
  private written = 0;
  private length = 0;
  private crc = 0;

  private constructor(
    private readonly path: string,
    private readonly file: number,
  ) {}

  static create(path: string, owner: string): RecordFile {
    const record = new RecordFile(path, openSync(path, 'w+', 0o600));
    record.write(headerFor(owner));
    return record;
  }

  /** Undefined unless the file holds all that the store's mark says it does. It throws if there is no such file. */
  static open(path: string, owner: string, mark: RecordMark, { readOnly = false } = {}): RecordFile | undefined {
    const record = new RecordFile(path, openSync(path, readOnly ? 'r' : 'r+'));
    if (record.load(headerFor(owner), mark, readOnly)) return record;
    record.close();
    return undefined;
  }

  /** Has `request` called whenever there is something to flush. */
  flushOnRequest(request: () => void): void {
    this.requestFlush = request;
  }

  latest(aid: string): Signing | undefined {
    return this.tipOf(aid)?.latest;
  }

  at(aid: string, sn: number): readonly Signing[] {
    const tip = this.tipOf(aid);
    if (!tip || sn > tip.last.highest) return [];
    // The usual question is about the event just signed, which extended the log.
    if (sn === tip.last.sn && tip.last.isFirstThere) return [tip.last];
    if (this.history?.aid !== aid) {
      const bySn = new Map<number, Signing[]>();
      for (const entry of this.entriesOf(aid)) bySn.set(entry.sn, [entry, ...(bySn.get(entry.sn) ?? [])]);
      this.history = { aid, bySn };
    }
    return this.history.bySn.get(sn) ?? [];
  }

  append({ aid, sn, said, establishment }: Signing, isLatest: boolean): void {
    this.requestFlush();
    const [tip, bucket] = [this.tipOf(aid), bucketOf(aid)];
    const highest = Math.max(sn, tip?.last.highest ?? 0);
    const isFirstThere = sn > (tip?.last.highest ?? -1);
    const entry = {
      aid,
      sn,
      said,
      establishment,
      highest,
      isLatest,
      isFirstThere,
      previous: this.chains.get(bucket) ?? 0,
    };
    const bytes = encodeEntry(entry);
    this.chains.set(bucket, this.length);
    this.unwritten.set(this.length, bytes);
    this.length += bytes.length;
    this.tips.set(aid, { last: entry, latest: isLatest || !tip ? entry : tip.latest });
    if (this.history?.aid === aid) this.history.bySn.set(sn, [...(this.history.bySn.get(sn) ?? []), entry]);
  }

  /** The latest signing of every log. */
  *allLatest(): Generator<Signing> {
    for (const start of this.chains.values()) {
      const seen = new Set<string>();
      for (const entry of this.chainFrom(start)) {
        if (entry.isLatest && !seen.has(entry.aid)) yield entry;
        if (entry.isLatest) seen.add(entry.aid);
      }
    }
  }

  get hasUnwritten(): boolean {
    return this.unwritten.size > 0;
  }

  /** Writes what has been appended, and returns the mark for the store to keep. `sync` must follow. */
  flush(): RecordMark {
    const mark = { length: this.written, crc: this.crc, added: Buffer.concat([...this.unwritten.values()]) };
    this.write(mark.added);
    this.unwritten.clear();
    return mark;
  }

  sync(): Promise<void> {
    return syncData(this.file);
  }

  close(): void {
    closeSync(this.file);
  }

  private load(header: Buffer, mark: RecordMark, readOnly: boolean): boolean {
    const { size } = fstatSync(this.file);
    if (size < mark.length || !this.read(0, header.length).equals(header)) return false;
    [this.written, this.crc] = [header.length, crc32(header)];
    // A new buffer for each chunk doubles the time that a large record takes to load.
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, mark.length));
    while (this.written < mark.length) {
      const length = Math.min(chunk.length, mark.length - this.written);
      if (!this.index(this.read(this.written, length, chunk))) return false;
    }
    if (this.crc !== mark.crc) return false;

    // The store and this file are synced side by side, so after a crash either may be one batch ahead.
    const rest = this.read(mark.length, size - mark.length);
    if (!rest.subarray(0, mark.added.length).equals(mark.added.subarray(0, rest.length))) return false;
    const tail = rest.length < mark.added.length ? mark.added : rest;
    let whole = 0;
    for (const { start, end } of entriesIn(tail)) {
      if (start !== whole) return false;
      whole = end;
    }
    if (!readOnly && whole < rest.length) ftruncateSync(this.file, mark.length + whole);
    if (!readOnly && whole > rest.length) writeAll(this.file, tail, mark.length);
    this.index(tail.subarray(0, whole));
    this.length = this.written;
    return true;
  }

  /** Takes the whole entries that `bytes` start with. False if there is none. */
  private index(bytes: Buffer): boolean {
    let at = 0;
    while (at + MIN_ENTRY_BYTES <= bytes.length) {
      const length = lengthAt(bytes, at);
      if (length < MIN_ENTRY_BYTES || at + length > bytes.length) break;
      this.chains.set(bucketAt(bytes, at), this.written + at);
      at += length;
    }
    if (at > 0) this.crc = crc32(bytes.subarray(0, at), this.crc);
    this.written += at;
    return at > 0;
  }

  private tipOf(aid: string): Tip | undefined {
    if (this.tips.has(aid)) return this.tips.get(aid);
    let [last, tip] = [undefined as RecordEntry | undefined, undefined as Tip | undefined];
    for (const entry of this.entriesOf(aid)) {
      last ??= entry;
      tip = { last, latest: entry };
      if (entry.isLatest) break;
    }
    this.tips.set(aid, tip);
    return tip;
  }

  private *entriesOf(aid: string): Generator<RecordEntry> {
    for (const entry of this.chainFrom(this.chains.get(bucketOf(aid)) ?? 0)) if (entry.aid === aid) yield entry;
  }

  private *chainFrom(start: number): Generator<RecordEntry> {
    while (start > 0) {
      const entry = decodeEntry(this.unwritten.get(start) ?? this.read(start, MAX_ENTRY_BYTES));
      if (!entry)
        throw new StoreError(
          `The signing record ${this.path} is damaged at byte ${start}. Restart the node to repair it.`,
        );
      yield entry;
      start = entry.previous;
    }
  }

  private read(position: number, length: number, into: Buffer = Buffer.allocUnsafe(length)): Buffer {
    return into.subarray(0, readSync(this.file, into, 0, length, position));
  }

  private write(bytes: Buffer): void {
    if (bytes.length === 0) return;
    writeAll(this.file, bytes, this.written);
    this.crc = crc32(bytes, this.crc);
    this.length = this.written += bytes.length;
  }
}

function writeAll(file: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length;) done += writeSync(file, bytes, done, bytes.length - done, position + done);
}
