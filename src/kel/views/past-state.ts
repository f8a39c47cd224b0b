import { toText } from '../bytes.js';
import { parseHex } from '../dialects/fields.js';
import { type Ledger, required } from '../ledger/ledger.js';
import type { Log, LoggedEvent } from '../ledger/records.js';
import { quote, Refusal } from '../refusal.js';
import { parseMicroseconds } from '../time.js';
import { type KeyState, keyStateAt } from './key-state.js';
import { lapseOf, delegationChainIn } from './lineage.js';
import { anchorSearch, type SoughtSeal } from './seals.js';

export interface PastState {
  readonly state: KeyState;
  /** These keys still speak for the AID. */
  readonly current: boolean;
  /** A recovery has taken this event out of the log. */
  readonly superseded: boolean;
}

/** One way to name an event of a log. */
export interface EventChoice {
  /** Its sequence number, in hex. */
  readonly sn?: string | undefined;
  readonly said?: string | undefined;
  /** The last that was first seen here by this RFC 3339 time. */
  readonly time?: string | undefined;
  /** The first that anchors this seal. */
  readonly seal?: SoughtSeal | undefined;
}

export function pastStateOf(ledger: Ledger, logged: LoggedEvent): PastState {
  const { event } = logged;
  const superseded = !ledger.isOn('verified', event);
  return { state: keyStateAt(ledger, event), current: !superseded && keysStillRule(ledger, logged), superseded };
}

export function keysStillRule(ledger: Ledger, logged: LoggedEvent): boolean {
  const { aid } = logged.event;
  const lineage = delegationChainIn(ledger, aid);
  return !lapseOf(aid, lineage) && lineage[0]?.establishmentEvent === ledger.authorityOf(logged).event.said;
}

export function knownLog(ledger: Ledger, aid: string): Log {
  const log = ledger.log(aid);
  if (log) return log;
  throw new Refusal('unknown-aid', `The AID ${aid} is not known here.`);
}

/** The event that is named, which must have been fully verified at some time. */
export function chooseEvent(ledger: Ledger, log: Log, { sn, said, time, seal }: EventChoice): LoggedEvent {
  if ([sn, said, time, seal].filter((given) => given !== undefined).length !== 1)
    throw new Refusal('bad-request', 'Name the event by one of "sn", "said", "time" and "seal".');
  if (sn !== undefined) return eventNumbered(ledger, log, sn);
  if (said !== undefined) return eventNamed(ledger, log, said);
  if (time !== undefined) return eventSeenBy(ledger, log, time);
  const search = anchorSearch(ledger, log.aid, required(seal, 'a seal'));
  for (let step = search.next(); ; step = search.next()) if (step.done) return step.value;
}

export function eventNumbered(ledger: Ledger, { aid, head }: Log, text: string): LoggedEvent {
  const sn = parseHex(toText(text, 'A sequence number, in hex,'));
  if (sn === undefined) throw new Refusal('bad-request', `${quote(text)} is not a sequence number in lower-case hex.`);
  const logged = ledger.at('verified', aid, sn);
  if (logged) return logged;
  const problem = sn <= head.sn ? 'is not fully verified' : `is beyond its log, which ends at event ${head.sn}`;
  throw new Refusal('not-found', `Event ${sn} of ${aid} ${problem}.`);
}

function eventNamed(ledger: Ledger, { aid }: Log, said: string): LoggedEvent {
  const logged = ledger.findBySaid(aid, said);
  if (logged?.everVerified && logged.firstSeen) return logged;
  if (!logged) throw new Refusal('not-found', `The log of ${aid} has no event ${quote(said)}.`);
  const problem = logged.firstSeen ? 'has never been fully verified' : 'conflicts with its log, and was never accepted';
  throw new Refusal('not-found', `The event ${said} of ${aid} ${problem}.`);
}

function eventSeenBy(ledger: Ledger, { aid, verified }: Log, text: string): LoggedEvent {
  const microseconds = parseMicroseconds(text);
  if (microseconds === undefined)
    throw new Refusal('bad-request', `${quote(text)} is not a time such as 2026-01-31T12:00:00Z.`);
  const tip = verified && ledger.get(verified);
  for (let number = ledger.countSeenBy(aid, microseconds / 1000) - 1; number >= 0; number--) {
    const logged = ledger.firstSeen(aid, number);
    if (logged?.everVerified) return logged;
    if (tip?.firstSeen && tip.firstSeen.number < number) return tip;
  }
  throw new Refusal('not-found', `No verified event of ${aid} had been seen here by ${text}.`);
}
