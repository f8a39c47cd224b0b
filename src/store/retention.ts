import type { Entry } from '../kel/ledger/entries.js';
import { countSignatures } from '../kel/ledger/records.js';
import type { Database, StoredTable } from './database.js';
import { type AllowScope, isPolicy, type JournalEntry } from './entry-codec.js';
import type { CorruptRecordError } from './errors.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

/** An AID whose data the node holds without having taken it on. */
export interface Guest {
  readonly entries: readonly number[];
  readonly bytes: number;
  readonly delegator: string | undefined;
}

const ENTRY_BYTES = 100;
const SIGNATURE_BYTES = 70;

/** Projects which AIDs are kept for good, which are guests, and which the operator has allowed. */
export class Retention {
  /** Least recently written first. The guest quota bounds its size. */
  readonly guests = new Map<string, Guest>();
  guestBytes = 0;
  private readonly guestsByDelegator = new Map<string, Set<string>>();
  private readonly keptTable: StoredTable<true>;
  private readonly guestTable: StoredTable<Guest>;
  private readonly allowTable: StoredTable<boolean>;

  constructor(private readonly database: Database) {
    this.keptTable = database.table(PREFIX.kept, plainCodec<true>());
    this.guestTable = database.table(PREFIX.guests, plainCodec<Guest>(), { cached: false });
    this.allowTable = database.table(PREFIX.allowed, plainCodec<boolean>());
  }

  async load(onCorrupt: (error: CorruptRecordError) => void): Promise<void> {
    const guests: [string, Guest][] = [];
    for await (const row of this.guestTable.scan(onCorrupt)) guests.push(row);
    guests.sort(([, first], [, second]) => (first.entries.at(-1) ?? 0) - (second.entries.at(-1) ?? 0));
    this.guests.clear();
    this.guestsByDelegator.clear();
    this.guestBytes = 0;
    for (const [aid, guest] of guests) this.countGuest(aid, guest);
  }

  guestsDelegatedBy(delegator: string): string[] {
    return [...(this.guestsByDelegator.get(delegator) ?? [])];
  }

  isKept(aid: string): boolean {
    return this.keptTable.get(aid) === true;
  }

  keptAfter(aid: string, limit: number): Promise<string[]> {
    return this.keptTable.keysAfter(aid, limit);
  }

  /** What the operator last said of this AID over RPC, if anything. */
  allowance(aid: string, scope: AllowScope): boolean | undefined {
    return this.allowTable.get(`${scope}.${aid}`);
  }

  async *allowances(): AsyncGenerator<{ aid: string; scope: AllowScope; allowed: boolean }> {
    for await (const [key, allowed] of this.allowTable.scan()) {
      const [scope, aid = ''] = key.split('.');
      yield { aid, scope: scope as AllowScope, allowed };
    }
  }

  project(entry: JournalEntry, number: number): void {
    const { aid } = entry;
    if (entry.kind === 'allow') return this.allowTable.set(`${entry.scope}.${aid}`, entry.allowed);
    if ((isPolicy(entry) && entry.kind !== 'keep') || this.isKept(aid)) return;
    const held = this.removeGuest(aid);
    // A log that this node has signed for is kept, unless it has only claimed an allowed delegator so far.
    if (entry.kind === 'keep' || (entry.kind === 'event' && entry.pinned && !entry.asGuest))
      return this.keptTable.set(aid, true);
    const inception = entry.kind === 'event' && entry.event?.type === 'dip' ? entry.event : undefined;
    const guest: Guest = {
      entries: [...(held?.entries ?? []), number],
      bytes: (held?.bytes ?? 0) + sizeOf(entry),
      delegator: held?.delegator ?? inception?.delegator,
    };
    this.setGuest(aid, guest);
  }

  removeKept(aid: string): void {
    this.keptTable.delete(aid);
  }

  removeGuest(aid: string): Guest | undefined {
    const guest = this.guests.get(aid);
    if (guest) this.setGuest(aid, undefined);
    return guest;
  }

  private setGuest(aid: string, guest: Guest | undefined): void {
    const before = this.guests.get(aid);
    if (guest) this.guestTable.set(aid, guest);
    else this.guestTable.delete(aid);
    this.countGuest(aid, guest);
    this.database.onUndo(() => this.countGuest(aid, before));
  }

  private countGuest(aid: string, guest: Guest | undefined): void {
    const before = this.guests.get(aid);
    this.guestBytes += (guest?.bytes ?? 0) - (before?.bytes ?? 0);
    if (guest) this.guests.set(aid, guest);
    else this.guests.delete(aid);
    const delegator = guest?.delegator ?? before?.delegator;
    if (delegator === undefined) return;
    const delegates = this.guestsByDelegator.get(delegator) ?? new Set<string>();
    if (guest?.delegator === undefined) delegates.delete(aid);
    else delegates.add(aid);
    if (delegates.size > 0) this.guestsByDelegator.set(delegator, delegates);
    else this.guestsByDelegator.delete(delegator);
  }
}

/** About how much of the journal an entry fills. */
export function sizeOf(entry: Entry): number {
  const message = entry.kind === 'reply' ? entry.reply : entry.event;
  return ENTRY_BYTES + (message?.raw.length ?? 0) + SIGNATURE_BYTES * countSignatures(entry.signatures);
}
