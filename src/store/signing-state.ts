import type { Database, StoredTable } from './database.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

/** Why a witness holds back: it may have forgotten what it signed, or its key has been seen to sign twice. */
export interface Hold {
  readonly reason: 'restored' | 'damaged' | 'conflict';
  readonly since: string;
  /** The log in which the conflict was seen. */
  readonly aid?: string;
  /** The node has caught up as a whole. Logs that have not been released are still held, one by one. */
  readonly caughtUp?: boolean;
}

/** What was lost when the store was last repaired. It stays until the store again has all that the node signed. */
export interface Damage {
  readonly since: string;
  readonly problems: readonly string[];
  readonly state: 'new' | 'reported' | 'accepted';
}

/** Where the signing record stood at the latest batch that extended it: `length` bytes with this CRC, and then `added`. */
export interface RecordMark {
  readonly length: number;
  readonly crc: number;
  readonly added: Buffer;
}

/** One row that may be absent. */
export interface Cell<Value> {
  get(): Value | undefined;
  set(value: Value | undefined): void;
}

/** What a witness keeps in the store about its own signing. None of it is journaled. */
export class SigningState {
  readonly hold: Cell<Hold>;
  readonly damage: Cell<Damage>;
  readonly mark: Cell<RecordMark>;
  /** The terms on which every owed receipt was last given. Absent while some may be owed. */
  readonly settledUnder: Cell<string>;
  /** By AID: the `since` of the hold that the log was released from. */
  readonly released: StoredTable<string>;

  constructor(database: Database) {
    const cell = <Value>(name: string): Cell<Value> => {
      const table = database.table(PREFIX.meta, plainCodec<Value>());
      return {
        get: () => table.get(name),
        set: (value) => (value === undefined ? table.delete(name) : table.set(name, value)),
      };
    };
    this.hold = cell('hold');
    this.damage = cell('damage');
    this.mark = cell('signed');
    this.settledUnder = cell('settled');
    this.released = database.table(PREFIX.released, plainCodec<string>());
  }
}
