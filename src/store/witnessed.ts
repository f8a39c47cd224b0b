import { aidOf } from '../kel/crypto/signatures.js';
import { P2P_LIMITS } from '../kel/limits.js';
import type { Database, StoredTable } from './database.js';
import type { JournalEntry } from './entry-codec.js';
import { PREFIX, rangeOf } from './keyspace.js';
import { plainCodec } from './record.js';

const KEYS_PER_PAGE = 1000;
const NONE: readonly string[] = [];

/** Projects which logs have ever named which witnesses, both ways round. It decides what a peer may be told. */
export class Witnessed {
  private readonly byLog: StoredTable<readonly string[]>;
  private readonly byWitness: StoredTable<true>;

  constructor(database: Database) {
    this.byLog = database.table(PREFIX.witnessesOfLog, plainCodec<readonly string[]>());
    this.byWitness = database.table(PREFIX.logsOfWitness, plainCodec<true>(), { cached: false });
  }

  witnessesOf(aid: string): readonly string[] {
    return this.byLog.get(aid) ?? NONE;
  }

  /** The durable logs that name a witness, in order, a page at a time. */
  async *logsOf(witness: string, after = ''): AsyncGenerator<string[]> {
    const start = keyOf(witness, '');
    for (let last: string | undefined = after; last !== undefined;) {
      const keys: string[] = await this.byWitness.keysAfter(start + last, KEYS_PER_PAGE);
      const aids = keys.filter((key) => key.startsWith(start)).map((key) => key.slice(start.length));
      if (aids.length > 0) yield aids;
      last = aids[KEYS_PER_PAGE - 1];
    }
  }

  /** Each witness that a durable log names. */
  async *witnesses(): AsyncGenerator<string> {
    for (let after = '', key; ([key] = await this.byWitness.keysAfter(after, 1)), key !== undefined;) {
      const witness = key.slice(0, key.indexOf('.'));
      yield witness;
      after = rangeOf(keyOf(witness, '')).lt;
    }
  }

  project(entry: JournalEntry): void {
    if (entry.kind !== 'event' || !entry.event || entry.event.type === 'ixn') return;
    const { aid } = entry;
    const added = entry.event.witnessChange.adds.map(aidOf);
    if (added.length === 0) return;
    const all = [...this.witnessesOf(aid).filter((each) => !added.includes(each)), ...added];
    for (const witness of all.splice(0, all.length - P2P_LIMITS.witnessesRemembered))
      this.byWitness.delete(keyOf(witness, aid));
    for (const witness of added) this.byWitness.set(keyOf(witness, aid), true);
    this.byLog.set(aid, all);
  }

  remove(aid: string): void {
    for (const witness of this.witnessesOf(aid)) this.byWitness.delete(keyOf(witness, aid));
    this.byLog.delete(aid);
  }
}

function keyOf(witness: string, aid: string): string {
  return `${witness}.${aid}`;
}
