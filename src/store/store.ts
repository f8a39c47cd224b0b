import { project, unproject } from '../kel/ledger/project.js';
import type { EscrowRecord } from '../kel/validator/escrow.js';
import { Database, type StoredTable } from './database.js';
import type { JournalEntry } from './entry-codec.js';
import { type CorruptRecordError, StoreError } from './errors.js';
import { Journal } from './journal.js';
import { FORMAT_VERSION, PREFIX } from './keyspace.js';
import { MailStore } from './mail-store.js';
import { openProjections, type Projections } from './projections.js';
import { plainCodec } from './record.js';
import { Retention } from './retention.js';

const ENTRIES_PER_REBUILD_BATCH = 2000;

export interface StoreEvents {
  /** A write failed. Nothing more can be stored, and the process should stop. */
  onFailure?: (error: StoreError) => void;
  /** A record that the store can do without was passed over. */
  onCorrupt?: (error: CorruptRecordError) => void;
}

/** A node's data. Writes are seen at once, and may be told to anyone only after `durable` resolves. */
export class Store {
  readonly tables: Projections;
  readonly retention: Retention;
  readonly mail: MailStore;
  readonly escrow: StoredTable<EscrowRecord>;
  private readonly meta: StoredTable<string | number>;

  private constructor(
    private readonly database: Database,
    readonly journal: Journal,
  ) {
    this.tables = openProjections(database, journal);
    this.retention = new Retention(database);
    this.mail = new MailStore(database);
    this.escrow = database.table(PREFIX.escrow, plainCodec<EscrowRecord>(), { cached: false });
    this.meta = database.table(PREFIX.meta, plainCodec<string | number>());
  }

  static async open(directory: string, { onFailure, onCorrupt = () => undefined }: StoreEvents = {}): Promise<Store> {
    const database = await Database.open(directory);
    try {
      const store = new Store(database, await Journal.open(database));
      await store.checkFormat(directory);
      if (store.meta.get('rebuilding')) await store.rebuild();
      else await store.retention.load(onCorrupt);
      if (onFailure) database.onFailure = onFailure;
      return store;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  /** The AID of the node that this store belongs to. */
  get owner(): string | undefined {
    return this.meta.get('owner') as string | undefined;
  }

  setOwner(aid: string): void {
    this.meta.set('owner', aid);
  }

  append(entry: JournalEntry): void {
    this.project(entry, this.journal.length);
    this.journal.append(entry);
  }

  /** Drops all that is held of a guest, and of the guests whose state rests on its anchors. */
  evictGuest(first: string): void {
    const evicted = [first];
    for (const aid of evicted) {
      for (const number of this.retention.removeGuest(aid)?.entries ?? []) {
        const entry = this.journal.get(number);
        if (entry.kind !== 'keep' && entry.kind !== 'allow') unproject(this.tables, entry);
        this.journal.remove(number);
      }
      for (const [other, { delegator }] of this.retention.guests) if (delegator === aid) evicted.push(other);
    }
  }

  /** Recreates every projection from the journal, and returns the number of entries. If cut short, the next open resumes it. */
  async rebuild(): Promise<number> {
    this.meta.set('rebuilding', 1);
    await this.database.clear(PREFIX.projections);
    await this.retention.load(() => undefined);
    let count = 0;
    for await (const [number, entry] of this.journal.entries()) {
      this.project(entry, number);
      if (++count % ENTRIES_PER_REBUILD_BATCH === 0) await this.durable();
    }
    this.meta.delete('rebuilding');
    await this.durable();
    return count;
  }

  /** Resolves once every write so far is synced to disk. */
  durable(): Promise<void> {
    return this.database.durable();
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private project(entry: JournalEntry, number: number): void {
    if (entry.kind !== 'keep' && entry.kind !== 'allow') project(this.tables, entry, number);
    this.retention.project(entry, number);
  }

  private async checkFormat(directory: string): Promise<void> {
    const format = this.meta.get('format');
    if (format === FORMAT_VERSION) return;
    if (format !== undefined) {
      throw new StoreError(
        `The store ${directory} has format ${format}, and this keld reads format ${FORMAT_VERSION}: use a newer keld.`,
      );
    }
    if ((await this.database.lastKey('')) !== undefined)
      throw new StoreError(`${directory} holds a database that is not keld's.`);
    this.meta.set('format', FORMAT_VERSION);
    await this.durable();
  }
}
