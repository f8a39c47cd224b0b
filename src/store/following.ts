import type { Database, StoredTable } from './database.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

/** Where following other witnesses has got to. To lose any of it costs only work done again. */
export class FollowingRecords {
  /** By AID: when the alert was raised that a watched log can no longer be confirmed. */
  readonly unconfirmed: StoredTable<number>;
  private readonly settled: StoredTable<number>;
  private readonly marks: StoredTable<string>;

  constructor(database: Database) {
    this.unconfirmed = database.table(`${PREFIX.following}u`, plainCodec<number>(), { cached: false });
    this.settled = database.table(`${PREFIX.following}s`, plainCodec<number>(), { cached: false });
    this.marks = database.table(`${PREFIX.following}m`, plainCodec<string>());
  }

  /** The last AID that the audit has dealt with, or nothing between two passes. */
  get auditedThrough(): string {
    return unlessCorrupt(this.marks, 'audit') ?? '';
  }

  setAuditedThrough(aid: string): void {
    if (aid !== this.auditedThrough) this.marks.set('audit', aid);
  }

  /** The sequence number before which this node and another witness have exchanged all their receipts for a log. */
  settledBefore(aid: string, witness: string): number {
    return unlessCorrupt(this.settled, aid + witness) ?? 0;
  }

  setSettledBefore(aid: string, witness: string, sn: number): void {
    if (sn !== this.settledBefore(aid, witness)) this.settled.set(aid + witness, sn);
  }
}

function unlessCorrupt<Value>(table: StoredTable<Value>, key: string): Value | undefined {
  try {
    return table.get(key);
  } catch (error) {
    if (error instanceof CorruptRecordError) return undefined;
    throw error;
  }
}
