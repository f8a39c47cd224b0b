import type { Database, StoredTable } from './database.js';
import { entryCodec, type JournalEntry } from './entry-codec.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX, sortable } from './keyspace.js';

/** Everything that the node has decided, in order. Entries never change; only those of an evicted guest or an erased AID are removed. */
export class Journal {
  private constructor(
    private readonly database: Database,
    private readonly table: StoredTable<JournalEntry>,
    private nextNumber: number,
  ) {}

  static async open(database: Database): Promise<Journal> {
    const last = await database.lastKey(PREFIX.journal);
    return new Journal(
      database,
      database.table(PREFIX.journal, entryCodec, { cached: false }),
      last ? parseInt(last, 16) + 1 : 0,
    );
  }

  get length(): number {
    return this.nextNumber;
  }

  append(entry: JournalEntry): void {
    this.table.set(sortable(this.nextNumber), entry);
    this.nextNumber++;
    this.database.onUndo(() => this.nextNumber--);
  }

  get(number: number): JournalEntry {
    const entry = this.table.get(sortable(number));
    if (!entry) throw new CorruptRecordError(PREFIX.journal + sortable(number));
    return entry;
  }

  read<Kind extends JournalEntry['kind']>(kind: Kind, number: number): JournalEntry & { kind: Kind } {
    const entry = this.get(number);
    if (entry.kind !== kind) throw new CorruptRecordError(PREFIX.journal + sortable(number));
    return entry as JournalEntry & { kind: Kind };
  }

  remove(number: number): void {
    this.table.delete(sortable(number));
  }

  /** Throws if any entry is corrupt. */
  async check(): Promise<void> {
    for (const entries = this.table.scan(); !(await entries.next()).done;);
  }

  async *entries(onCorrupt?: (error: CorruptRecordError) => void): AsyncGenerator<[number, JournalEntry]> {
    for await (const [key, entry] of this.table.scan(onCorrupt)) yield [parseInt(key, 16), entry];
  }
}
