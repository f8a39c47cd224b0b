import type { Database, StoredTable } from './database.js';
import type { PolicyEntry } from './entry-codec.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

export const OPERATOR = '';

/** Who has asked for an AID to be watched, each with the OOBI that they gave. An empty list means that it no longer is. */
export type Watch = readonly (readonly [by: string, oobi: string | undefined])[];

export class Watches {
  readonly table: StoredTable<Watch>;

  constructor(database: Database) {
    this.table = database.table(PREFIX.watches, plainCodec<Watch>());
  }

  project({ aid, by, watched, oobi }: Extract<PolicyEntry, { kind: 'watch' }>): void {
    const others = (this.table.get(aid) ?? []).filter(([asker]) => asker !== by);
    // When the operator ends a watch, it ends for everyone.
    this.table.set(aid, watched ? [...others, [by, oobi]] : by === OPERATOR ? [] : others);
  }
}
