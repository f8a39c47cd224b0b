import type { PublicKey } from '../crypto/signatures.js';
import type { EventRef, KeyEvent, RegistryEvent } from '../messages.js';
import type { EventSignatures, Fork, HeldReply } from './records.js';

/** What one decision changed about one key event. */
export interface EventEntry extends EventRef {
  readonly kind: 'event';
  /** Present the first time. */
  readonly event?: KeyEvent;
  readonly signatures: EventSignatures;
  /** When the event became the head. */
  readonly headAt?: number;
  readonly pinned?: boolean;
  /** Set by the host: its receipt does not oblige it to keep this log. */
  readonly asGuest?: boolean;
  /** True makes the event the verified tip; false moves that tip back to the event before it. */
  readonly verified?: boolean;
  readonly fork?: Fork;
}

export interface ReplyEntry extends Omit<HeldReply, 'entry'> {
  readonly kind: 'reply';
  readonly aid: string;
}

export interface RegistryEntry {
  readonly kind: 'registry';
  /** The issuer. */
  readonly aid: string;
  readonly event: RegistryEvent;
  readonly signatures: EventSignatures;
  readonly backers: readonly PublicKey[];
}

/**
 * A line of the journal. Entries record decisions, not inputs, so replaying them applies no rule
 * and gives the same state under any later version of the rules.
 */
export type Entry = EventEntry | ReplyEntry | RegistryEntry;
