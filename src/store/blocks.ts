import { LRUCache } from 'lru-cache';
import type { Table, Tables } from '../kel/ledger/tables.js';
import type { Database, StoredTable } from './database.js';
import type { Block, PolicyEntry } from './entry-codec.js';
import type { CorruptRecordError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

const REMEMBERED_DELEGATES = 10_000;

/** Projects which AIDs the operator has blocked or erased. A block covers all that are delegated under its AID. */
export class Blocks {
  /** The tables without any blocked log, so that no reader has to remember to leave one out. */
  readonly served: Tables;
  private readonly table: StoredTable<Block>;
  private readonly rows = new Map<string, Block>();
  /** By delegate: the blocked AID above it, or nothing. */
  private readonly above = new LRUCache<string, string>({ maxSize: REMEMBERED_DELEGATES, sizeCalculation: () => 1 });

  constructor(
    private readonly database: Database,
    private readonly tables: Tables,
  ) {
    this.table = database.table(PREFIX.blocks, plainCodec<Block>(), { cached: false });
    this.served = {
      ...tables,
      logs: this.withoutBlocked(tables.logs, (aid) => aid),
      replies: this.withoutBlocked(tables.replies, (aid) => aid),
      registryEvents: this.withoutBlocked(tables.registryEvents, (_key, { issuer }) => issuer),
    };
  }

  async load(onCorrupt: (error: CorruptRecordError) => void): Promise<void> {
    this.rows.clear();
    this.above.clear();
    const assumeBlocked = (error: CorruptRecordError, aid: string): void => {
      this.rows.set(aid, { blocked: true, since: 0 });
      onCorrupt(error);
    };
    for await (const [aid, block] of this.table.scan(assumeBlocked)) this.rows.set(aid, block);
  }

  /** Those that are blocked, and those that were erased before they were unblocked. */
  get all(): ReadonlyMap<string, Block> {
    return this.rows;
  }

  /** The AID whose block covers this one: itself, or a delegator. */
  covering(aid: string): string | undefined {
    if (this.rows.size === 0) return undefined;
    const walked: string[] = [];
    let found: string | undefined;
    for (let next: string | undefined = aid; next !== undefined && found === undefined;) {
      found = this.rows.get(next)?.blocked ? next : this.above.get(next);
      const delegator: string | undefined = found === undefined ? this.tables.logs.get(next)?.delegator : undefined;
      if (delegator !== undefined) walked.push(next);
      next = delegator;
    }
    for (const delegate of walked) this.above.set(delegate, found ?? '');
    return found === '' ? undefined : found;
  }

  has(aid: string): boolean {
    return this.covering(aid) !== undefined;
  }

  project({ aid, block }: Extract<PolicyEntry, { kind: 'block' }>): void {
    const { blocked, since, erase } = block;
    const [before, row] = [this.rows.get(aid), blocked || erase ? { blocked, since, erase } : undefined];
    if (row) this.table.set(aid, row);
    else this.table.delete(aid);
    this.remember(aid, row);
    this.database.onUndo(() => this.remember(aid, before));
  }

  private remember(aid: string, block: Block | undefined): void {
    if (block) this.rows.set(aid, block);
    else this.rows.delete(aid);
    this.above.clear();
  }

  private withoutBlocked<Value>(table: Table<Value>, ownerOf: (key: string, value: Value) => string): Table<Value> {
    return {
      ...table,
      get: (key) => {
        const value = table.get(key);
        return value === undefined || this.has(ownerOf(key, value)) ? undefined : value;
      },
    };
  }
}
