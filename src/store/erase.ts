import { unproject } from '../kel/ledger/project.js';
import type { Attestations } from './attestations.js';
import type { Blocks } from './blocks.js';
import type { Database } from './database.js';
import { isPolicy, type JournalEntry } from './entry-codec.js';
import type { FollowingRecords } from './following.js';
import type { Journal } from './journal.js';
import { PREFIX } from './keyspace.js';
import type { Projections } from './projections.js';
import type { Retention } from './retention.js';

const ENTRIES_PER_BATCH = 1000;
/** What the operator has said of an AID, and what the witness signed for it, outlast its data. */
const ERASED_KINDS: readonly JournalEntry['kind'][] = ['event', 'reply', 'registry', 'keep', 'issuance'];

interface ErasableStore {
  readonly journal: Journal;
  readonly tables: Projections;
  readonly attestations: Attestations;
  readonly blocks: Blocks;
  readonly following: FollowingRecords;
  readonly retention: Retention;
  atomically(work: () => void): void;
  append(entry: JournalEntry): void;
  evictGuest(aid: string): void;
  removeTraces(aid: string): void;
  durable(): Promise<void>;
}

/**
 * Deletes what is held of a blocked AID whose erasure has been started. It can be cut short and run again.
 * The newest entries go first, so that what is left of the journal can be replayed at any moment.
 */
export async function finishErasure(store: ErasableStore, database: Database, aid: string): Promise<void> {
  const { journal } = store;
  // LevelDB drops a deleted value only when it merges the file that has it with a later one that has the deletion.
  await store.durable();
  await database.compact(PREFIX.mail);
  store.evictGuest(aid);
  await store.durable();
  const numbers: number[] = [];
  for await (const [number, entry] of journal.entries(() => undefined))
    if (entry.aid === aid && ERASED_KINDS.includes(entry.kind)) numbers.push(number);

  while (numbers.length > 0) {
    store.atomically(() => {
      for (const number of numbers.splice(-ENTRIES_PER_BATCH).reverse()) {
        const entry = journal.get(number);
        if (entry.kind === 'issuance') store.attestations.remove(aid, number);
        if (!isPolicy(entry)) unproject(store.tables, entry);
        journal.remove(number);
      }
    });
    await store.durable();
  }
  await store.following.remove(aid);
  store.atomically(() => {
    store.retention.removeKept(aid);
    store.removeTraces(aid);
    const since = store.blocks.all.get(aid)?.since ?? 0;
    store.append({ kind: 'block', aid, block: { blocked: true, since, erase: 'done' } });
  });
  await store.durable();
  for (const prefix of [PREFIX.journal, PREFIX.mail, PREFIX.escrow]) await database.compact(prefix);
}
