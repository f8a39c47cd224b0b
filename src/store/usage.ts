import type { Database, StoredTable } from './database.js';
import { isPolicy, type JournalEntry } from './entry-codec.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';
import { sizeOf } from './retention.js';

/** Projects about how many bytes of the journal each AID fills, and the quotas that the operator has given. */
export class Usage {
  private readonly bytes: StoredTable<number>;
  private readonly quotas: StoredTable<number>;

  constructor(database: Database) {
    this.bytes = database.table(PREFIX.usage, plainCodec<number>());
    this.quotas = database.table(PREFIX.quotas, plainCodec<number>());
  }

  bytesOf(aid: string): number {
    return this.bytes.get(aid) ?? 0;
  }

  quotaOf(aid: string): number | undefined {
    return this.quotas.get(aid);
  }

  /** It reads a row for every AID. */
  async largest(limit: number): Promise<string[]> {
    const rows: [aid: string, bytes: number][] = [];
    const trim = (): unknown => rows.sort(([, first], [, second]) => second - first).splice(limit);
    for await (const row of this.bytes.scan()) if (rows.push(row) > 2 * limit) trim();
    trim();
    return rows.map(([aid]) => aid);
  }

  project(entry: JournalEntry): void {
    const { aid } = entry;
    if (!isPolicy(entry)) this.bytes.set(aid, this.bytesOf(aid) + sizeOf(entry));
    else if (entry.kind === 'quota' && entry.bytes !== undefined) this.quotas.set(aid, entry.bytes);
    else if (entry.kind === 'quota') this.quotas.delete(aid);
  }

  remove(aid: string): void {
    this.bytes.delete(aid);
  }
}
