import type { Database, StoredTable } from './database.js';
import type { Issuance, PolicyEntry } from './entry-codec.js';
import { PREFIX, sortable } from './keyspace.js';
import { plainCodec } from './record.js';

export type { Issuance };

/** `request` is JSON. A binding's nonce has none. */
export interface NonceRecord {
  readonly expiresAt: number;
  readonly spent: boolean;
  readonly request?: string;
  /** As JSON, what a binding was spent on, if that was a share for a peer. */
  readonly share?: string;
}

/** The index of issuances by AID, which is a projection; and nonces, which expire and so are kept apart. */
export class Attestations {
  readonly nonces: StoredTable<NonceRecord>;
  private readonly issuances: StoredTable<Issuance>;

  constructor(database: Database) {
    this.nonces = database.table(PREFIX.nonces, plainCodec<NonceRecord>(), { cached: false });
    this.issuances = database.table(PREFIX.issuances, plainCodec<Issuance>(), { cached: false });
  }

  project({ aid, issuance }: Extract<PolicyEntry, { kind: 'issuance' }>, number: number): void {
    this.issuances.set(keyOf(aid, number), issuance);
  }

  remove(aid: string, number: number): void {
    this.issuances.delete(keyOf(aid, number));
  }

  async latest(aid: string, limit: number): Promise<Issuance[]> {
    const found: Issuance[] = [];
    for await (const [, issuance] of this.issuances.startingWith(`${aid}.`)) if (found.push(issuance) >= limit) break;
    return found;
  }
}

/** Counted down, so that the latest sorts first. */
function keyOf(aid: string, number: number): string {
  return `${aid}.${sortable(2 ** 48 - 1 - number)}`;
}
