import type { Database, StoredTable } from './database.js';
import { PREFIX } from './keyspace.js';
import { plainCodec } from './record.js';

/** A wrong code, and the event that it came with. Events of one `group` share a limit. */
export interface WrongCode {
  readonly said: string;
  readonly group: string;
  readonly time: number;
}

/** Where an AID stands with the second factor. The secret is derived from the node's key, and is not stored. */
export interface Enrolment {
  /** Goes into the secret, so a new one is a reset. */
  readonly salt?: string;
  /** When its first right code came. */
  readonly confirmedAt?: number;
  /** The newest key that the secret was sealed to, and the sequence number of its establishment event. */
  readonly sealedTo?: { readonly sn: number; readonly key: Uint8Array };
  /** Before the first right code: how many wrong ones came with events that were not new. */
  readonly replayedGuesses?: number;
  readonly wrong?: readonly WrongCode[];
}

/** By AID. None of it is journaled. */
export function openEnrolments(database: Database): StoredTable<Enrolment> {
  return database.table(PREFIX.enrolments, plainCodec<Enrolment>());
}
