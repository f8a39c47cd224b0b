import { EventEmitter } from 'node:events';
import { BoundedMap } from '../kel/bounded-map.js';
import { PATH_LENGTH, pathOf, summarise, type Summary } from '../kel/ledger/summary.js';
import { numberedKey } from '../kel/ledger/tables.js';
import type { Database, StoredTable } from './database.js';
import { isPolicy, type JournalEntry } from './entry-codec.js';
import { PREFIX } from './keyspace.js';
import { type Codec, plainCodec } from './record.js';

const REMEMBERED_KEYS = 4096;

interface Row {
  readonly summary: Summary;
  /** Guests are summarised too, in case they come to be kept, but peers are not told of them. */
  readonly shared: boolean;
  readonly registryEvents: number;
}

export type RegistryPlace = readonly [registry: string, subject: string, sn: number];

const rowCodec: Codec<Row, [number, string, number, number, number, boolean, number]> = {
  encode: ({ summary: { sn, said, receipts, forks, registries }, shared, registryEvents }) => [
    sn,
    said,
    receipts,
    forks,
    registries,
    shared,
    registryEvents,
  ],
  decode: ([sn, said, receipts, forks, registries, shared, registryEvents], key) => ({
    summary: { aid: key.slice(PATH_LENGTH), sn, said, receipts, forks, registries },
    shared,
    registryEvents,
  }),
};

/** Projects what peers compare: a summary of each log, sorted by its path, and each issuer's registry events in order. */
export class Summaries extends EventEmitter<{ changed: [sharedPath: string, aid: string] }> {
  private readonly rows: StoredTable<Row>;
  private readonly issued: StoredTable<RegistryPlace>;
  private readonly keys = new BoundedMap<string>(REMEMBERED_KEYS);

  constructor(
    database: Database,
    private readonly isBlocked: (aid: string) => boolean,
  ) {
    super();
    this.rows = database.table(PREFIX.summaries, rowCodec);
    this.issued = database.table(PREFIX.issued, plainCodec<RegistryPlace>(), { cached: false });
  }

  get(aid: string): Summary | undefined {
    return this.isBlocked(aid) ? undefined : this.rows.get(this.keyOf(aid))?.summary;
  }

  isShared(aid: string): boolean {
    return !this.isBlocked(aid) && (this.rows.get(this.keyOf(aid))?.shared ?? false);
  }

  async *shared(path: string): AsyncGenerator<[path: string, summary: Summary]> {
    for await (const [key, row] of this.rows.startingWith(path))
      if (row.shared && !this.isBlocked(row.summary.aid)) yield [key.slice(0, PATH_LENGTH), row.summary];
  }

  registryEvent(issuer: string, number: number): RegistryPlace | undefined {
    return this.issued.get(numberedKey(issuer, number));
  }

  project(entry: JournalEntry, kept: boolean): void {
    const { aid } = entry;
    const key = this.keyOf(aid);
    const before = this.rows.get(key);
    const summary = isPolicy(entry) ? before?.summary : summarise(before?.summary, entry);
    // A witness's own one-event log says nothing that its AID does not.
    const shared = kept && !aid.startsWith('B');
    if (entry.kind === 'block' && shared) this.emit('changed', key.slice(0, PATH_LENGTH), aid);
    if (!summary || (summary === before?.summary && shared === before.shared)) return;
    let registryEvents = before?.registryEvents ?? 0;
    if (entry.kind === 'registry') {
      this.issued.set(numberedKey(aid, registryEvents++), [entry.event.registry, entry.event.subject, entry.event.sn]);
    }
    this.rows.set(key, { summary, shared, registryEvents });
    if (shared) this.emit('changed', key.slice(0, PATH_LENGTH), aid);
  }

  remove(aid: string): void {
    if (this.isShared(aid)) this.emit('changed', pathOf(aid), aid);
    const count = this.rows.get(this.keyOf(aid))?.registryEvents ?? 0;
    for (let number = 0; number < count; number++) this.issued.delete(numberedKey(aid, number));
    this.rows.delete(this.keyOf(aid));
  }

  private keyOf(aid: string): string {
    let key = this.keys.get(aid);
    if (key !== undefined) return key;
    this.keys.set(aid, (key = pathOf(aid) + aid));
    return key;
  }
}
