import { project, unproject } from '../kel/ledger/project.js';
import { numberedKey, registryKey } from '../kel/ledger/tables.js';
import type { EscrowRecord } from '../kel/validator/escrow.js';
import { AlertLog } from './alert-log.js';
import { Attestations } from './attestations.js';
import { Blocks } from './blocks.js';
import { type Companion, Database, type StoredRecord, type StoredTable } from './database.js';
import { type Enrolment, openEnrolments } from './enrolments.js';
import { isPolicy, type JournalEntry } from './entry-codec.js';
import { finishErasure } from './erase.js';
import { CorruptRecordError, StoreError } from './errors.js';
import { FollowingRecords } from './following.js';
import { Journal } from './journal.js';
import { FORMAT_VERSION, PREFIX, sortable } from './keyspace.js';
import { MailStore } from './mail-store.js';
import { openProjections, type Projections } from './projections.js';
import { plainCodec } from './record.js';
import { Retention } from './retention.js';
import { SigningState } from './signing-state.js';
import { Summaries } from './summaries.js';
import { Usage } from './usage.js';
import { Watches } from './watches.js';
import { Witnessed } from './witnessed.js';
import type { SharedMemory } from './memory-budget.js';

const ENTRIES_PER_REBUILD_BATCH = 2000;

export interface StoreOptions {
  /** A write failed. Nothing more can be stored, and the process should stop. */
  onFailure?: (error: StoreError) => void;
  /** A record could not be read. */
  onCorrupt?: (error: CorruptRecordError) => void;
  /** A file outside the store, by which it notices that its latest writes are gone. */
  counterFile?: string;
  /** For one of many stores in a process. */
  memory?: SharedMemory | undefined;
}

/** A node's data. Writes are seen at once, and may be told to anyone only after `durable` resolves. */
export class Store {
  /** With the logs that are blocked. `blocks.served` is without them. */
  readonly tables: Projections;
  readonly blocks: Blocks;
  readonly usage: Usage;
  readonly enrolments: StoredTable<Enrolment>;
  readonly retention: Retention;
  readonly summaries: Summaries;
  readonly watches: Watches;
  readonly witnessed: Witnessed;
  readonly alerts: AlertLog;
  readonly following: FollowingRecords;
  readonly attestations: Attestations;
  readonly mail: MailStore;
  readonly signing: SigningState;
  readonly escrow: StoredTable<EscrowRecord>;
  private readonly meta: StoredTable<string | number>;
  private erasing: Promise<void> = Promise.resolve();

  private constructor(
    private readonly database: Database,
    readonly journal: Journal,
  ) {
    this.tables = openProjections(database, journal);
    this.retention = new Retention(database);
    this.blocks = new Blocks(database, this.tables);
    this.usage = new Usage(database);
    this.enrolments = openEnrolments(database);
    this.summaries = new Summaries(database, (aid) => this.blocks.has(aid));
    this.watches = new Watches(database);
    this.following = new FollowingRecords(database);
    this.witnessed = new Witnessed(database);
    this.alerts = new AlertLog(database);
    this.attestations = new Attestations(database);
    this.signing = new SigningState(database);
    this.mail = new MailStore(database);
    this.escrow = database.table(PREFIX.escrow, plainCodec<EscrowRecord>(), { cached: false });
    this.meta = database.table(PREFIX.meta, plainCodec<string | number>());
  }

  static async open(directory: string, options: StoreOptions = {}): Promise<Store> {
    const { onFailure, onCorrupt = () => undefined, counterFile, memory } = options;
    const database = await Database.open(directory, { counterFile, memory });
    try {
      const store = new Store(database, await Journal.open(database));
      await store.checkFormat(directory);
      if (store.meta.get('rebuilding')) await store.rebuild();
      else await store.load(onCorrupt);
      await store.finishErasures();
      database.on('corrupt', onCorrupt);
      if (onFailure) database.on('failure', onFailure);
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

  timeCommits(listener: (milliseconds: number) => void): void {
    this.database.on('commit', listener);
  }

  /** Tells of each record of the journal or its indexes that cannot be read, whoever was reading. */
  watchForDamage(listener: (error: CorruptRecordError) => void): void {
    const prefixes = [PREFIX.journal, PREFIX.projections];
    this.database.on('corrupt', (error) => prefixes.some((prefix) => error.key.startsWith(prefix)) && listener(error));
  }

  setOwner(aid: string): void {
    this.meta.set('owner', aid);
  }

  get format(): number {
    return this.meta.get('format') as number;
  }

  /** Brings a store of an earlier format up to this one, after which earlier releases refuse it. A kill does no harm. */
  async upgrade(): Promise<void> {
    if (this.format === FORMAT_VERSION) return;
    await this.rebuild();
  }

  /** If `work` throws, nothing that it staged stays. */
  atomically<T>(work: () => T): T {
    return this.database.atomically(work);
  }

  /** Has a file synced together with each batch. Returns the function that asks for a batch. */
  syncWith(companion: Companion): () => void {
    return this.database.syncWith(companion);
  }

  /** Every durable record as it is stored, from one moment: the one at which this is called. */
  records(prefix?: string): AsyncGenerator<StoredRecord[]> {
    return this.database.records(prefix);
  }

  append(entry: JournalEntry): void {
    this.atomically(() => {
      this.project(entry, this.journal.length);
      this.journal.append(entry);
    });
  }

  /** Drops all that is held of a guest, and of the guests whose state rests on its anchors. */
  evictGuest(first: string): void {
    const evicted = [first];
    for (const aid of evicted)
      this.atomically(() => {
        for (const number of this.retention.removeGuest(aid)?.entries ?? []) {
          const entry = this.journal.get(number);
          if (!isPolicy(entry)) unproject(this.tables, entry);
          this.journal.remove(number);
        }
        if (!this.retention.isKept(aid)) this.removeTraces(aid);
        for (const delegate of this.retention.guestsDelegatedBy(aid)) evicted.push(delegate);
      });
  }

  /** Removes what is held of an AID beside its journal entries and the ledger's tables. */
  removeTraces(aid: string): void {
    this.summaries.remove(aid);
    this.witnessed.remove(aid);
    this.usage.remove(aid);
    this.mail.remove(aid);
    // Anyone can enrol any AID. What its owner or the operator has done must last.
    const enrolment = this.enrolments.get(aid);
    if (enrolment && enrolment.confirmedAt === undefined && enrolment.salt === undefined) this.enrolments.delete(aid);
  }

  /** Carries out each erasure that has been started, one at a time. If cut short, the next open resumes it. */
  finishErasures(): Promise<void> {
    const finishAll = async (): Promise<void> => {
      for (const [aid, { erase }] of this.blocks.all)
        if (erase === 'started') await finishErasure(this, this.database, aid);
    };
    return (this.erasing = this.erasing.then(finishAll, finishAll));
  }

  /** Even if that issuer is blocked. */
  issuerOf(registry: string): string | undefined {
    return this.tables.registryEvents.get(registryKey(registry, registry, 0))?.issuer;
  }

  /** Forgets the owner's own records around a corrupt one. Only these can be written again, since the node is their author. */
  discardOwn(part: 'log' | 'replies', { key }: CorruptRecordError): void {
    const aid = this.owner ?? '';
    if (key.startsWith(PREFIX.journal)) this.journal.remove(parseInt(key.slice(PREFIX.journal.length), 16));
    if (part === 'replies') return this.tables.replies.delete(aid);
    this.tables.positions.delete(numberedKey(aid, 0));
    this.tables.logs.delete(aid);
  }

  /** Recreates every projection from the journal, and returns the number of entries. If cut short, the next open resumes it. */
  async rebuild(): Promise<number> {
    // A corrupt entry must stop this before the projections, which may still serve every other log, are gone.
    await this.journal.check();
    this.meta.set('rebuilding', 1);
    this.meta.set('format', FORMAT_VERSION);
    await this.database.clear(PREFIX.projections);
    await this.load(() => undefined);
    let count = 0;
    for await (const [number, entry] of this.journal.entries()) {
      try {
        this.project(entry, number);
      } catch (error) {
        // It rests on an entry that is gone, and only a repair can leave it out.
        throw error instanceof StoreError ? error : new CorruptRecordError(PREFIX.journal + sortable(number), error);
      }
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

  private async load(onCorrupt: (error: CorruptRecordError) => void): Promise<void> {
    await this.retention.load(onCorrupt);
    await this.blocks.load(onCorrupt);
  }

  private project(entry: JournalEntry, number: number): void {
    if (!isPolicy(entry)) project(this.tables, entry, number);
    if (entry.kind === 'watch') this.watches.project(entry);
    if (entry.kind === 'issuance') this.attestations.project(entry, number);
    if (entry.kind === 'block') this.blocks.project(entry);
    if (entry.aid !== this.owner) this.usage.project(entry);
    this.witnessed.project(entry);
    this.retention.project(entry, number);
    this.summaries.project(entry, this.retention.isKept(entry.aid));
  }

  private async checkFormat(directory: string): Promise<void> {
    const format = this.meta.get('format');
    if (typeof format === 'number' && format <= FORMAT_VERSION) return;
    if (format !== undefined) {
      throw new StoreError(
        `The store ${directory} has format ${JSON.stringify(format)}, and this keld reads format ${FORMAT_VERSION}: use a newer keld.`,
      );
    }
    if ((await this.database.lastKey('')) !== undefined)
      throw new StoreError(`${directory} holds a database that is not keld's.`);
    this.meta.set('format', FORMAT_VERSION);
    await this.durable();
  }
}
