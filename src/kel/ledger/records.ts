import type { Couple, EventId, SignatureGroup } from '../cesr/attachments.js';
import type { IndexedSignature, PublicKey } from '../crypto/signatures.js';
import type { Claim, EventRef, KeyEvent, RegistryEvent, Reply } from '../messages.js';

/** Signatures over one event, every one of them checked. */
export interface EventSignatures {
  readonly controller: readonly IndexedSignature[];
  readonly witness: readonly IndexedSignature[];
  readonly couples: readonly Couple[];
  readonly groups: readonly SignatureGroup[];
}

export const NO_SIGNATURES: EventSignatures = { controller: [], witness: [], couples: [], groups: [] };

export function countSignatures({ controller, witness, couples, groups }: EventSignatures): number {
  return controller.length + witness.length + couples.length + groups.length;
}

export function mergeSignatures(held: EventSignatures, added: EventSignatures): EventSignatures {
  if (held === NO_SIGNATURES) return added;
  if (added === NO_SIGNATURES) return held;
  return {
    controller: joined(held.controller, added.controller),
    witness: joined(held.witness, added.witness),
    couples: joined(held.couples, added.couples),
    groups: joined(held.groups, added.groups),
  };
}

function joined<Item>(first: readonly Item[], second: readonly Item[]): readonly Item[] {
  if (second.length === 0) return first;
  return first.length === 0 ? second : first.concat(second);
}

/** One version at one position of a log. Versions are only ever appended, so a slot is stable. */
export interface Slot {
  readonly sn: number;
  readonly version: number;
}

/** What an establishment event puts in force beyond its own fields. */
export interface Terms {
  readonly witnesses: readonly PublicKey[];
  readonly traits: readonly string[];
}

export interface LoggedEvent {
  readonly event: KeyEvent;
  readonly signatures: EventSignatures;
  /** The establishment event in force for this one, which may be itself. */
  readonly establishment: Slot;
  readonly terms: Terms | undefined;
  /** Its first-seen number (`fn`), set when it first becomes the head. A rival that is kept only as proof has none. */
  readonly firstSeen: { readonly number: number; readonly time: number } | undefined;
  readonly everVerified: boolean;
  /** The numbers of the journal entries that hold its bytes and signatures. */
  readonly entries: readonly number[];
}

/**
 * Every version of the event at one sequence number, and which of them each trunk runs through.
 * A mark is void beyond its trunk's tip, so a recovery need not visit what it supersedes.
 */
export interface Position {
  readonly versions: readonly LoggedEvent[];
  readonly head: number | undefined;
  readonly verified: number | undefined;
}

/** Two events that their controller signed for one position. */
export interface Fork {
  readonly sn: number;
  readonly held: string;
  readonly rival: string;
  /** The later rotation that keeps the rival from being a recovery. */
  readonly closedBy: EventId | undefined;
  /** How many events each delegator had, nearest first, so that their later recoveries cannot undo the proof. */
  readonly delegatorLengths: readonly number[];
}

/** A key event log (KEL). It has two trunks: up to its `head`, the latest event accepted, and up to the latest fully `verified` one. */
export interface Log {
  readonly aid: string;
  readonly delegator: string | undefined;
  readonly head: EventRef;
  readonly verified: EventRef | undefined;
  /** The establishment event in force at `verified`, so that a signature check need not read the tip to find it. */
  readonly verifiedKeys?: Slot | undefined;
  /** The number of positions with any version. */
  readonly length: number;
  readonly firstSeenCount: number;
  /** The highest position that this node has receipted, or -1. Up to there, only a recovery moves the head. */
  readonly pinned: number;
  readonly forks: readonly Fork[];
}

/** The event that holds a seal, and the seal's place in it. */
export interface Anchor extends EventId {
  readonly index: number;
}

export interface HeldReply {
  readonly reply: Reply & { readonly claim: Claim };
  readonly signatures: EventSignatures;
  readonly entry: number;
}

export interface HeldRegistryEvent {
  readonly event: RegistryEvent;
  readonly issuer: string;
  readonly signatures: EventSignatures;
  /** The backers in force from a registry's own event on. */
  readonly backers: readonly PublicKey[];
  readonly entry: number;
}
