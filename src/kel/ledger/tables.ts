import type { Claim, EventRef } from '../messages.js';
import type { Anchor, HeldRegistryEvent, HeldReply, Log, Position, Slot } from './records.js';

/** Reads are synchronous, and see every earlier write whether or not it is durable yet. */
export interface Table<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value): void;
  delete(key: string): void;
}

/** The projections of the journal. */
export interface Tables {
  /** By AID. */
  readonly logs: Table<Log>;
  /** By `numberedKey` of the sequence number. */
  readonly positions: Table<Position>;
  /** By `numberedKey` of the first-seen number, for events that are not the first version at that same number. */
  readonly firstSeen: Table<Slot>;
  /** By `anchorKey`: the earliest verified event that holds a seal. */
  readonly anchors: Table<Anchor>;
  /** By `placeKey`: the sequence number of an event that a seal may name without it. */
  readonly places: Table<number>;
  /** By `placeKey`: the sequence number of each event, but for the first few of a log. */
  readonly saids: Table<number>;
  /** By `numberedKey` of a block of first-seen numbers: when each of those events was first seen. */
  readonly times: Table<readonly number[]>;
  /** By AID. */
  readonly replies: Table<readonly HeldReply[]>;
  /** By `registryKey`. */
  readonly registryEvents: Table<HeldRegistryEvent>;
  /** By credential SAID: the registries that have issued it. */
  readonly credentials: Table<readonly string[]>;
}

const recentKeys = Array.from({ length: 16 }, () => ({ id: '', number: -1, key: '' }));

/** One decision asks for the same few keys dozens of times, and a string that is used again is not hashed again. */
export function numberedKey(id: string, number: number): string {
  const recent = recentKeys[number % recentKeys.length];
  if (recent?.number === number && recent.id === id) return recent.key;
  const key = `${id}.${number.toString(16)}`;
  if (recent) [recent.id, recent.number, recent.key] = [id, number, key];
  return key;
}

export function anchorKey(anchoringAid: string, seal: EventRef, ordered: boolean): string {
  return `${anchoringAid}.${numberedKey(seal.aid, seal.sn)}.${seal.said}${ordered ? '' : '~'}`;
}

export function placeKey(aid: string, digest: string): string {
  return `${aid}.${digest}`;
}

export function registryKey(registry: string, subject: string, sn: number): string {
  return `${registry}.${numberedKey(subject, sn)}`;
}

/** Claims with the same topic replace one another. */
export function claimTopic(claim: Claim): string {
  if (claim.type === 'watch') return `/watch/${claim.watcher}/${claim.watched}`;
  return claim.type === 'location' ? claim.scheme : `${claim.role}/${claim.endpoint}`;
}

export function memoryTables(): Tables {
  return {
    logs: new Map(),
    positions: new Map(),
    firstSeen: new Map(),
    anchors: new Map(),
    places: new Map(),
    saids: new Map(),
    times: new Map(),
    replies: new Map(),
    registryEvents: new Map(),
    credentials: new Map(),
  };
}
