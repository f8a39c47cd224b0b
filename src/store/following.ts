import type { EventRef } from '../kel/messages.js';
import type { Database, StoredTable } from './database.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

/** Where following other witnesses has got to. To lose any of it costs only work done again. */
export class FollowingRecords {
  /** By AID: when the alert was raised that a watched log can no longer be confirmed. */
  readonly unconfirmed: StoredTable<number>;
  private readonly settled: StoredTable<[sn: number, said: string]>;
  private readonly marks: StoredTable<string>;

  constructor(database: Database) {
    this.unconfirmed = database.table(`${PREFIX.following}u`, plainCodec<number>(), { cached: false });
    this.settled = database.table(`${PREFIX.following}s`, plainCodec<[number, string]>(), { cached: false });
    this.marks = database.table(`${PREFIX.following}m`, plainCodec<string>());
  }

  /** The last AID that the audit has dealt with, or nothing between two passes. */
  get auditedThrough(): string {
    return unlessCorrupt(this.marks, 'audit') ?? '';
  }

  setAuditedThrough(aid: string): void {
    if (aid !== this.auditedThrough) this.marks.set('audit', aid);
  }

  /** The event before which another witness has been given all of this node's receipts for a log. */
  settledBefore(aid: string, witness: string): EventRef | undefined {
    const row = unlessCorrupt(this.settled, aid + witness);
    return row && { aid, sn: row[0], said: row[1] };
  }

  async remove(aid: string): Promise<void> {
    for await (const [key] of this.settled.startingWith(aid)) this.settled.delete(key);
    this.unconfirmed.delete(aid);
  }

  setSettledBefore({ aid, sn, said }: EventRef, witness: string): void {
    if (sn > 0 && said !== this.settledBefore(aid, witness)?.said) this.settled.set(aid + witness, [sn, said]);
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
