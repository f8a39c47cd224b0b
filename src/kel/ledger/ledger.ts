import { BoundedMap } from '../bounded-map.js';
import { aidOf } from '../crypto/signatures.js';
import { type Establishment, type EventRef, isNamedBy, type KeyEvent, otherNamesOf } from '../messages.js';
import { countSeenBy, findBySaid } from './history.js';
import type { Anchor, HeldRegistryEvent, HeldReply, Log, LoggedEvent, Slot, Terms } from './records.js';
import { anchorKey, numberedKey, placeKey, registryKey, type Tables } from './tables.js';

export type Trunk = 'head' | 'verified';

/** The keys, witnesses and traits that an event answers to. */
export interface Authority extends Terms {
  readonly event: Establishment;
}

const NO_VERSIONS: readonly LoggedEvent[] = [];
const REMEMBERED_DEPTHS = 4096;

/** Unwraps what the ledger's own records promise is there. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`The ledger is inconsistent: ${what} is missing.`);
  return value;
}

/** Every KEL, TEL and reply that has been decided so far, for reading. */
export class Ledger {
  private knownDepths: Map<string, number> | undefined;

  constructor(private readonly tables: Tables) {}

  log(aid: string): Log | undefined {
    return this.tables.logs.get(aid);
  }

  versions(aid: string, sn: number): readonly LoggedEvent[] {
    if (sn >= (this.log(aid)?.length ?? 0)) return NO_VERSIONS;
    return this.tables.positions.get(numberedKey(aid, sn))?.versions ?? NO_VERSIONS;
  }

  find({ aid, sn, said }: EventRef): LoggedEvent | undefined {
    for (const version of this.versions(aid, sn)) if (isNamedBy(version.event, said)) return version;
    return undefined;
  }

  findBySaid(aid: string, said: string): LoggedEvent | undefined {
    return findBySaid(this.tables, this, aid, said);
  }

  get(ref: EventRef): LoggedEvent {
    return required(this.find(ref), 'an event');
  }

  /** The version that a trunk has at this position, if it reaches that far. */
  at(trunk: Trunk, aid: string, sn: number): LoggedEvent | undefined {
    if (sn < 0 || sn > (this.log(aid)?.[trunk]?.sn ?? -1)) return undefined;
    const position = this.tables.positions.get(numberedKey(aid, sn));
    return position?.versions[position[trunk] ?? -1];
  }

  isOn(trunk: Trunk, { aid, sn, said }: EventRef): boolean {
    const held = this.at(trunk, aid, sn);
    return held !== undefined && isNamedBy(held.event, said);
  }

  /** The sequence number of the event that a seal names. One that gives none has 0 for it. */
  positionOf({ aid, sn, said }: EventRef): number {
    return sn === 0 ? (this.tables.places.get(placeKey(aid, said)) ?? 0) : sn;
  }

  firstSeen(aid: string, number: number): LoggedEvent | undefined {
    if (number >= (this.log(aid)?.firstSeenCount ?? 0)) return undefined;
    return this.inSlot(aid, this.tables.firstSeen.get(numberedKey(aid, number)) ?? { sn: number, version: 0 });
  }

  /** How many of a log's events had been first seen by a time. */
  countSeenBy(aid: string, time: number): number {
    return countSeenBy(this.tables, this, aid, time);
  }

  authorityOf(logged: LoggedEvent): Authority {
    const { event, terms } = logged.terms ? logged : this.inSlot(logged.event.aid, logged.establishment);
    const { witnesses, traits } = required(terms, 'an establishment event');
    return { event: event as Establishment, witnesses, traits };
  }

  /** The establishment event in force at the latest verified event, or at the head if there is none. */
  establishmentOf({ aid, head, verified, verifiedKeys }: Log): Establishment {
    return this.authorityOf(verifiedKeys ? this.inSlot(aid, verifiedKeys) : this.get(verified ?? head)).event;
  }

  /** The AIDs of the witnesses in force at the head. */
  witnesses(aid: string): string[] {
    const head = this.log(aid)?.head;
    return head ? this.authorityOf(this.get(head)).witnesses.map(aidOf) : [];
  }

  /** Where a log sealed this event. The anchor may since have been superseded: see `holds`. */
  anchor(anchoringAid: string, sealed: EventRef | KeyEvent, ordered = true): Anchor | undefined {
    if (!('dialect' in sealed && sealed.dialect.otherNamesOf))
      return this.tables.anchors.get(anchorKey(anchoringAid, sealed, ordered));
    const anchors = [sealed, ...otherNamesOf(sealed)].flatMap(
      ({ sn, said }) => this.tables.anchors.get(anchorKey(anchoringAid, { aid: sealed.aid, sn, said }, ordered)) ?? [],
    );
    return anchors.find((each) => this.holds(anchoringAid, each)) ?? anchors[0];
  }

  holds(anchoringAid: string, anchor: Anchor | undefined): anchor is Anchor {
    return anchor !== undefined && this.isOn('verified', { aid: anchoringAid, sn: anchor.sn, said: anchor.said });
  }

  /** The anchor on the verified trunk with these values, whatever the order of its labels. */
  anyAnchor(anchoringAid: string, sealed: EventRef): Anchor | undefined {
    return [true, false]
      .map((ordered) => this.anchor(anchoringAid, sealed, ordered))
      .find((each) => this.holds(anchoringAid, each));
  }

  delegatorOf(event: KeyEvent): string | undefined {
    return event.type === 'dip' ? event.delegator : this.log(event.aid)?.delegator;
  }

  /** The AID's delegators, nearest first. The last may be one whose log is not held. */
  delegators(aid: string): string[] {
    const chain: string[] = [];
    // A delegated AID is a digest over its delegator, so there can be no cycle.
    for (let next = this.log(aid)?.delegator; next !== undefined; next = this.log(next)?.delegator) chain.push(next);
    return chain;
  }

  /** How many delegators are known above an AID. */
  depthOf(aid: string): number {
    const depths = (this.knownDepths ??= new BoundedMap<number>(REMEMBERED_DEPTHS));
    let [depth, top] = [0, aid];
    for (let next; !depths.has(top) && (next = this.log(top)?.delegator) !== undefined; top = next) depth++;
    const above = depths.get(top) ?? (this.log(top) && 0);
    if (above === undefined) return depth;
    // The chain is known up to its root, and an AID's delegator never changes.
    depths.set(aid, depth + above);
    return depth + above;
  }

  replies(aid: string): readonly HeldReply[] {
    return this.tables.replies.get(aid) ?? [];
  }

  registryEvent(registry: string, subject: string, sn: number): HeldRegistryEvent | undefined {
    return this.tables.registryEvents.get(registryKey(registry, subject, sn));
  }

  registriesOf(credential: string): readonly string[] {
    return this.tables.credentials.get(credential) ?? [];
  }

  private inSlot(aid: string, { sn, version }: Slot): LoggedEvent {
    return required(this.versions(aid, sn)[version], 'an event');
  }
}
