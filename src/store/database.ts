import { setImmediate } from 'node:timers/promises';
import { Level } from 'level';
import type { Table } from '../kel/ledger/tables.js';
import { NODE_LIMITS } from '../kel/limits.js';
import { Cache, type TableCache } from './cache.js';
import { CorruptRecordError, StoreError } from './errors.js';
import { rangeOf } from './keyspace.js';
import { type Codec, encodeRecord, decodeRecord } from './record.js';

const PAGE_RECORDS = 1000;
const LEVEL_OPTIONS = {
  valueEncoding: 'buffer',
  writeBufferSize: 16 << 20,
  // LevelDB maps each open file, so with its default of 1,000 the resident size grows with the store. This is its least.
  maxOpenFiles: 74,
};

/** One table's records that are not on disk yet, and those that are cached. */
interface Section {
  readonly prefix: string;
  readonly codec: Codec<unknown>;
  readonly unwritten: Map<string, Staged>;
  readonly tableCache: TableCache | undefined;
}

interface Staged {
  readonly section: Section;
  readonly key: string;
  readonly batch: Batch;
  /** Undefined deletes the key. */
  value: unknown;
  /** The size of its record, once that is made. */
  bytes: number;
}

class Batch {
  readonly writes: Staged[] = [];
  resolve!: () => void;
  reject!: (error: Error) => void;
  readonly written = new Promise<void>((resolve, reject) => Object.assign(this, { resolve, reject }));

  constructor() {
    // A batch that nobody waits for must not fail the process by itself: `onFailure` reports it.
    this.written.catch(() => undefined);
  }
}

export type StoredRecord = readonly [key: string, record: Buffer];

export interface StoredTable<Value> extends Table<Value> {
  /** Every durable row, in key order. A row that cannot be read is given to `onCorrupt`, if there is one. */
  scan(onCorrupt?: (error: CorruptRecordError, key: string) => void): AsyncGenerator<[string, Value]>;
  /** The durable rows whose keys start alike. */
  startingWith(start: string): AsyncGenerator<[string, Value]>;
  /** The durable keys that follow one, in order. */
  keysAfter(key: string, limit: number): Promise<string[]>;
}

/**
 * LevelDB with group commit. Writes are staged at once and seen by every later read. All that is staged while
 * one batch is being synced goes into the next, and what one synchronous call stages is never split.
 */
export class Database {
  /** Called once, if a write fails. Its outcome is then unknown, and only a restart can tell. */
  onFailure: (error: StoreError) => void = () => undefined;
  /** Told how long each batch took to write and sync. */
  onCommit: (milliseconds: number) => void = () => undefined;
  private readonly cache = new Cache(NODE_LIMITS.storeCacheBytes);
  private open: Batch | undefined;
  private syncing: Batch | undefined;
  private failure: StoreError | undefined;

  private constructor(private readonly level: Level<string, Buffer>) {}

  static async open(directory: string): Promise<Database> {
    const level = new Level<string, Buffer>(directory, LEVEL_OPTIONS);
    try {
      await level.open();
    } catch (error) {
      const cause = (error as { cause?: NodeJS.ErrnoException }).cause;
      if (cause?.code === 'LEVEL_LOCKED')
        throw new StoreError(`The store ${directory} is locked: another keld is using it.`);
      throw new StoreError(`The store ${directory} cannot be opened: ${cause?.message ?? String(error)}`);
    }
    return new Database(level);
  }

  table<Value, Plain>(prefix: string, typed: Codec<Value, Plain>, { cached = true } = {}): StoredTable<Value> {
    const codec = typed as Codec<unknown>;
    const section: Section = {
      prefix,
      codec,
      unwritten: new Map(),
      tableCache: cached ? this.cache.newTableCache() : undefined,
    };
    return {
      get: (key) => this.get(section, key) as Value | undefined,
      set: (key, value) => this.stage(section, key, value),
      delete: (key) => this.stage(section, key, undefined),
      scan: (onCorrupt) => this.scan(prefix, codec, onCorrupt) as AsyncGenerator<[string, Value]>,
      startingWith: (start) => this.scan(prefix, codec, undefined, start) as AsyncGenerator<[string, Value]>,
      keysAfter: async (key, limit) => {
        const keys = await this.level.keys({ gt: prefix + key, lt: rangeOf(prefix).lt, limit }).all();
        return keys.map((fullKey) => fullKey.slice(prefix.length));
      },
    };
  }

  /** Resolves once everything staged so far is synced to disk. */
  durable(): Promise<void> {
    return this.failure ? Promise.reject(this.failure) : ((this.open ?? this.syncing)?.written ?? Promise.resolve());
  }

  async lastKey(prefix: string): Promise<string | undefined> {
    const [key] = await this.level.keys({ ...rangeOf(prefix), reverse: true, limit: 1 }).all();
    return key?.slice(prefix.length);
  }

  /** In key order, a page at a time. LevelDB takes its snapshot when an iterator is made. */
  records(prefix = ''): AsyncGenerator<StoredRecord[]> {
    const iterator = this.level.iterator({
      gte: prefix,
      ...(prefix && rangeOf(prefix)),
      highWaterMarkBytes: 1 << 20,
    } as object);
    return (async function* () {
      try {
        for (let page; (page = await iterator.nextv(PAGE_RECORDS)).length > 0;) yield page;
      } finally {
        await iterator.close();
      }
    })();
  }

  /** Only for filling a new store. */
  async putRecords(records: readonly StoredRecord[]): Promise<void> {
    await this.level.batch(
      records.map(([key, value]) => ({ type: 'put', key, value })),
      { sync: true },
    );
  }

  /** Only for use while nothing else reads or writes. */
  async clear(prefix: string): Promise<void> {
    await this.durable();
    await this.level.clear(rangeOf(prefix));
    this.cache.clear();
  }

  async close(): Promise<void> {
    const pending = this.durable().catch(() => undefined);
    this.failure ??= new StoreError('The store is closed.');
    await pending;
    await this.level.close();
  }

  private get(section: Section, key: string): unknown {
    const { prefix, codec, unwritten, tableCache } = section;
    const known = unwritten.get(key) ?? tableCache?.get(key);
    if (known) return known.value;
    const record = this.level.getSync(prefix + key);
    const value = record && decode(record, codec, prefix, key);
    remember(section, key, value, record?.length ?? 0);
    return value;
  }

  private async *scan(
    prefix: string,
    codec: Codec<unknown>,
    onCorrupt?: (error: CorruptRecordError, key: string) => void,
    start = '',
  ): AsyncGenerator<[string, unknown]> {
    for await (const [fullKey, record] of this.level.iterator(rangeOf(prefix + start))) {
      const key = fullKey.slice(prefix.length);
      try {
        yield [key, decode(record, codec, prefix, key)];
      } catch (error) {
        if (!onCorrupt || !(error instanceof CorruptRecordError)) throw error;
        onCorrupt(error, key);
      }
    }
  }

  private stage(section: Section, key: string, value: unknown): void {
    if (this.failure) throw this.failure;
    if (!this.open && !this.syncing) void this.commitUntilIdle();
    const batch = (this.open ??= new Batch());
    const earlier = section.unwritten.get(key);
    if (earlier?.batch === batch) {
      earlier.value = value;
      return;
    }
    const staged = { section, key, batch, value, bytes: 0 };
    section.unwritten.set(key, staged);
    batch.writes.push(staged);
  }

  private async commitUntilIdle(): Promise<void> {
    do {
      // Requests that have already arrived get to join the batch.
      await setImmediate();
      const batch = (this.syncing = this.open ?? new Batch());
      this.open = undefined;
      try {
        const started = performance.now();
        await this.write(batch);
        this.onCommit(performance.now() - started);
      } catch (cause) {
        this.fail(cause);
        return;
      }
      this.syncing = undefined;
      batch.resolve();
    } while (this.hasStaged());
  }

  private hasStaged(): boolean {
    return this.open !== undefined;
  }

  private async write({ writes }: Batch): Promise<void> {
    const chained = this.level.batch();
    for (const staged of writes) {
      const { section, key, value } = staged;
      const record = value === undefined ? undefined : encodeRecord(section.codec.encode(value));
      if (record) chained.put(section.prefix + key, record);
      else chained.del(section.prefix + key);
      staged.bytes = record?.length ?? 0;
    }
    await chained.write({ sync: true });
    for (const staged of writes) {
      const { section, key, value, bytes } = staged;
      remember(section, key, value, bytes);
      if (section.unwritten.get(key) === staged) section.unwritten.delete(key);
    }
  }

  private fail(cause: unknown): void {
    const failure = new StoreError(
      `A write to the store failed: ${cause instanceof Error ? cause.message : String(cause)}`,
    );
    this.failure = failure;
    this.syncing?.reject(failure);
    this.open?.reject(failure);
    this.onFailure(failure);
  }
}

function remember({ tableCache, codec }: Section, key: string, value: unknown, recordBytes: number): void {
  tableCache?.set(key, { value, weight: value === undefined ? 0 : (codec.weigh?.(value) ?? 3 * recordBytes) });
}

function decode(record: Buffer, codec: Codec<unknown>, prefix: string, key: string): unknown {
  try {
    return codec.decode(decodeRecord(record), key);
  } catch (error) {
    throw error instanceof CorruptRecordError ? error : new CorruptRecordError(prefix + key, error);
  }
}
