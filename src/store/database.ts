import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { Level } from 'level';
import type { Table } from '../kel/ledger/tables.js';
import { NODE_LIMITS } from '../kel/limits.js';
import { Cache, type TableCache } from './cache.js';
import { CommitCounter } from './commit-counter.js';
import { CorruptRecordError, DamagedStoreError, LockedError, StoreError } from './errors.js';
import { PREFIX, rangeOf, sortable } from './keyspace.js';
import { countTables, isEmptyFolder } from './leveldb/inspect.js';
import { stopMappingTables } from './leveldb/mappings.js';
import { type Codec, encodeRecord, decodeRecord } from './record.js';
import type { SharedMemory } from './memory-budget.js';

const PAGE_RECORDS = 1000;
const COMMIT_ROW = Buffer.alloc(0);
const LEVEL_OPTIONS = {
  valueEncoding: 'buffer',
  writeBufferSize: 8 << 20,
  // While LevelDB maps its tables, the resident size grows with those that are open. This is its least: 64 tables.
  maxOpenFiles: 74,
};
/** A store of this many tables is worth the time that it takes to have them read without mapping. */
const MANY_TABLES = 32;
const UNMAPPED_OPTIONS = { maxOpenFiles: 510 };
/** LevelDB's cache of blocks cannot be shared or emptied. The system caches the same files. */
const SHARING_OPTIONS = { cacheSize: 0 };
/** Roughly what LevelDB's write buffer takes for a row, beside its key and value. */
const ROW_OVERHEAD = 48;

/** One table's records that are not on disk yet, and those that are cached. */
interface Section {
  readonly prefix: string;
  readonly codec: Codec<unknown>;
  readonly unwritten: Map<string, Staged>;
  readonly tableCache: TableCache | undefined;
  /** The row that was last read or staged, since one decision reads the same row many times. */
  lastKey: string | undefined;
  lastValue: unknown;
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

/** What it takes to undo one write. */
interface Staging {
  readonly staged: Staged;
  readonly earlier: Staged | undefined;
  readonly before: unknown;
}

/** What `level` has on Node, and its types leave out. */
interface Compactable {
  compactRange(first: string, last: string): Promise<void>;
}

class Batch {
  readonly writes: Staged[] = [];
  resolve!: () => void;
  reject!: (error: Error) => void;
  readonly written = new Promise<void>((resolve, reject) => Object.assign(this, { resolve, reject }));

  constructor() {
    // A batch that nobody waits for must not fail the process by itself: the `failure` event reports it.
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

interface OpenOptions {
  /** Where to note the latest batch. */
  readonly counterFile?: string;
  readonly mayHaveLostWrites?: boolean;
  readonly memory?: SharedMemory | undefined;
}

interface DatabaseEvents {
  /** A write failed. Its outcome is unknown, and only a restart can tell. */
  failure: [StoreError];
  commit: [milliseconds: number];
  /** A read has met a record that it cannot use, whatever its caller then makes of that. */
  corrupt: [CorruptRecordError];
}

/** A file that is synced together with each batch. It may stage rows, which join that batch. */
export type Companion = () => Promise<void> | undefined;

/**
 * LevelDB with group commit. Writes are staged at once and seen by every later read. All that is staged while
 * one batch is being synced goes into the next, and what one synchronous call stages is never split.
 */
export class Database extends EventEmitter<DatabaseEvents> {
  private readonly cache = new Cache(NODE_LIMITS.storeCacheBytes, (weight) =>
    this.memory?.caches.charge(this.emptyCache, weight),
  );
  private readonly companions: Companion[] = [];
  private open: Batch | undefined;
  private syncing: Batch | undefined;
  private failure: StoreError | undefined;
  private isClosing = false;
  private undoSteps: (Staging | (() => void))[] | undefined;
  private readonly sections: Section[] = [];

  private constructor(
    private readonly level: Level<string, Buffer>,
    private lastCommit: number,
    private readonly counter: CommitCounter | undefined,
    private readonly memory: SharedMemory | undefined,
  ) {
    super();
  }

  /** Creates a database only in an empty folder, and throws if any batch that was once synced is gone. */
  static async open(
    directory: string,
    { counterFile, mayHaveLostWrites = false, memory }: OpenOptions = {},
  ): Promise<Database> {
    const isUnmapped = (await countTables(directory)) >= MANY_TABLES && (await stopMappingTables());
    const level = await openLevel(directory, {
      createIfMissing: await isEmptyFolder(directory),
      ...(memory ? SHARING_OPTIONS : isUnmapped && UNMAPPED_OPTIONS),
    });
    let counter: CommitCounter | undefined;
    try {
      counter = counterFile === undefined ? undefined : new CommitCounter(counterFile);
      // Each batch deletes the row of the one before it, so a row that is left over shows where batches were lost.
      const rows = await level.keys({ ...rangeOf(PREFIX.commits), limit: 2 }).all();
      const lastCommit = parseInt(rows.at(-1)?.slice(PREFIX.commits.length) ?? '0', 16);
      if (!mayHaveLostWrites && (rows.length > 1 || !(lastCommit >= (counter?.atOpen ?? 0))))
        throw new DamagedStoreError(directory, ['Writes that had been synced are gone from its write-ahead log.']);
      return new Database(level, lastCommit, counter, memory);
    } catch (error) {
      counter?.close();
      await level.close();
      throw error;
    }
  }

  /** Throws if another process has the database open. LevelDB takes its lock before it refuses to go on. */
  static async checkUnlocked(directory: string): Promise<void> {
    await openLevel(directory, { createIfMissing: false, errorIfExists: true }).catch((error: unknown) => {
      if (error instanceof LockedError) throw error;
    });
  }

  /** If `work` throws, nothing that it staged stays. */
  atomically<T>(work: () => T): T {
    const outer = this.undoSteps;
    const steps = (this.undoSteps = outer ?? []);
    const { length } = steps;
    try {
      return work();
    } catch (error) {
      for (const step of steps.splice(length).reverse()) {
        if (typeof step === 'function') step();
        else unstage(step);
      }
      throw error;
    } finally {
      this.undoSteps = outer;
    }
  }

  /** For state in memory that follows what is being staged. */
  onUndo(step: () => void): void {
    this.undoSteps?.push(step);
  }

  /** Returns the function that asks for a commit, even if no row is staged. */
  syncWith(companion: Companion): () => void {
    this.companions.push(companion);
    return () => void this.openBatch();
  }

  table<Value, Plain>(prefix: string, typed: Codec<Value, Plain>, { cached = true } = {}): StoredTable<Value> {
    const codec = typed as Codec<unknown>;
    const section: Section = {
      prefix,
      codec,
      unwritten: new Map(),
      tableCache: cached ? this.cache.newTableCache() : undefined,
      lastKey: undefined,
      lastValue: undefined,
    };
    this.sections.push(section);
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
    this.emptyCache();
  }

  /** Has LevelDB write out what it holds in memory, and merge the files of a range, which drops deleted values. */
  compact(prefix: string): Promise<void> {
    const { gte, lt } = rangeOf(prefix);
    return (this.level as unknown as Compactable).compactRange(gte, lt);
  }

  async close(): Promise<void> {
    this.isClosing = true;
    await this.durable().catch(() => undefined);
    this.failure ??= new StoreError('The store is closed.');
    this.memory?.caches.forget(this.emptyCache);
    this.memory?.writeBuffers.forget(this.emptyWriteBuffer);
    if (this.level.status !== 'open') return;
    await this.level.close();
    this.counter?.close();
  }

  private readonly emptyCache = (): void => {
    this.cache.clear();
    for (const section of this.sections) section.lastKey = section.lastValue = undefined;
  };

  /** LevelDB writes its buffer out before any compaction, and no key is in this range. A failure shows at the next write. */
  private readonly emptyWriteBuffer = (): Promise<void> =>
    (this.level as unknown as Compactable).compactRange('\x7f', '\x7f').catch(() => undefined);

  private get(section: Section, key: string): unknown {
    if (section.lastKey === key) return section.lastValue;
    const known = section.unwritten.get(key) ?? section.tableCache?.get(key);
    if (!known) return this.read(section, key);
    section.lastKey = key;
    return (section.lastValue = known.value);
  }

  private read(section: Section, key: string): unknown {
    const { prefix, codec } = section;
    try {
      const record = this.level.getSync(prefix + key);
      const value = record && decode(record, codec, prefix, key);
      remember(section, key, value, record?.length ?? 0);
      return value;
    } catch (cause) {
      const error =
        (cause as NodeJS.ErrnoException).code === 'LEVEL_CORRUPTION'
          ? new CorruptRecordError(prefix + key, cause)
          : cause;
      if (error instanceof CorruptRecordError) this.emit('corrupt', error);
      throw error;
    }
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
        if (!onCorrupt && error instanceof CorruptRecordError) this.emit('corrupt', error);
        if (!onCorrupt || !(error instanceof CorruptRecordError)) throw error;
        onCorrupt(error, key);
      }
    }
  }

  private stage(section: Section, key: string, value: unknown): void {
    const batch = this.openBatch();
    const earlier = section.unwritten.get(key);
    const staged = earlier?.batch === batch ? earlier : { section, key, batch, value, bytes: 0 };
    this.undoSteps?.push({ staged, earlier, before: staged.value });
    if (staged !== earlier) {
      section.unwritten.set(key, staged);
      batch.writes.push(staged);
    }
    section.lastKey = key;
    section.lastValue = staged.value = value;
  }

  private openBatch(): Batch {
    if (this.failure) throw this.failure;
    if (this.isClosing && !this.open) throw new StoreError('The store is closed.');
    if (!this.open && !this.syncing) void this.commitUntilIdle();
    return (this.open ??= new Batch());
  }

  private async commitUntilIdle(): Promise<void> {
    do {
      // Requests that have already arrived get to join the batch.
      await setImmediate();
      const batch = this.open ?? new Batch();
      try {
        const started = performance.now();
        const besides = this.companions.flatMap((companion) => companion() ?? []);
        [this.syncing, this.open] = [batch, undefined];
        await Promise.all([this.write(batch), ...besides]);
        this.counter?.set(this.lastCommit);
        this.emit('commit', performance.now() - started);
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
      const fullKey = section.prefix + key;
      const record = value === undefined ? undefined : encodeRecord(fullKey, section.codec.encode(value));
      if (record) chained.put(fullKey, record);
      else chained.del(fullKey);
      staged.bytes = record?.length ?? 0;
    }
    chained.del(PREFIX.commits + sortable(this.lastCommit));
    chained.put(PREFIX.commits + sortable(++this.lastCommit), COMMIT_ROW);
    await chained.write({ sync: true });
    this.memory?.writeBuffers.charge(
      this.emptyWriteBuffer,
      writes.reduce((sum, { key, bytes }) => sum + key.length + bytes + ROW_OVERHEAD, 0),
    );
    for (const staged of writes) {
      const { section, key, value, bytes } = staged;
      remember(section, key, value, bytes);
      if (section.unwritten.get(key) === staged) section.unwritten.delete(key);
      if (!section.tableCache) section.lastKey = undefined;
    }
  }

  private fail(cause: unknown): void {
    const failure = new StoreError(
      `A write to the store failed: ${cause instanceof Error ? cause.message : String(cause)}`,
    );
    this.failure = failure;
    this.syncing?.reject(failure);
    this.open?.reject(failure);
    this.emit('failure', failure);
  }
}

async function openLevel(directory: string, options: object): Promise<Level<string, Buffer>> {
  const level = new Level<string, Buffer>(directory, { ...LEVEL_OPTIONS, ...options });
  try {
    await level.open();
    return level;
  } catch (error) {
    const cause = (error as { cause?: NodeJS.ErrnoException }).cause;
    if (cause?.code === 'LEVEL_LOCKED')
      throw new LockedError(`The store ${directory} is locked: another keld is using it.`);
    if (cause?.code === 'LEVEL_CORRUPTION') throw new DamagedStoreError(directory, [`LevelDB says: ${cause.message}.`]);
    throw new StoreError(`The store ${directory} cannot be opened: ${cause?.message ?? String(error)}`);
  }
}

function unstage({ staged, earlier, before }: Staging): void {
  const { section, key, batch } = staged;
  section.lastKey = undefined;
  staged.value = before;
  if (staged === earlier) return;
  batch.writes.pop();
  if (earlier) section.unwritten.set(key, earlier);
  else section.unwritten.delete(key);
}

function remember({ tableCache, codec }: Section, key: string, value: unknown, recordBytes: number): void {
  tableCache?.set(key, { value, weight: value === undefined ? 0 : (codec.weigh?.(value) ?? 3 * recordBytes) });
}

function decode(record: Buffer, codec: Codec<unknown>, prefix: string, key: string): unknown {
  try {
    return codec.decode(decodeRecord(prefix + key, record), key);
  } catch (error) {
    throw error instanceof CorruptRecordError ? error : new CorruptRecordError(prefix + key, error);
  }
}
