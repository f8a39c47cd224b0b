import { LIMITS } from '../limits.js';
import { type KeyEvent, otherNamesOf, priorOf, refOf } from '../messages.js';
import { traitsAfter } from '../traits.js';
import { applyWitnessChange } from '../witness-list.js';
import type { Entry, EventEntry, RegistryEntry, ReplyEntry } from './entries.js';
import { indexSaid, indexTimes, unindexSaid, unindexTimes } from './history.js';
import { Ledger, required } from './ledger.js';
import { countSignatures, type Log, type LoggedEvent, mergeSignatures, NO_SIGNATURES } from './records.js';
import { anchorKey, claimTopic, numberedKey, placeKey, registryKey, type Tables } from './tables.js';

/** Applies a journal entry to the tables. A live node and a rebuild both come through here. */
export function project(tables: Tables, entry: Entry, number: number): void {
  if (entry.kind === 'event') projectEvent(tables, entry, number);
  else if (entry.kind === 'reply') projectReply(tables, entry, number);
  else projectRegistryEvent(tables, entry, number);
}

/** Removes what an entry projected. The tables are sound again only once all of its AID's entries are removed. */
export function unproject(tables: Tables, entry: Entry): void {
  const { aid } = entry;
  if (entry.kind === 'reply') {
    tables.replies.delete(aid);
  } else if (entry.kind === 'registry') {
    const { registry, subject, sn } = entry.event;
    tables.registryEvents.delete(registryKey(registry, subject, sn));
    const others = (tables.credentials.get(subject) ?? []).filter((each) => each !== registry);
    if (others.length > 0) tables.credentials.set(subject, others);
    else tables.credentials.delete(subject);
  } else {
    const firstSeenCount = tables.logs.get(aid)?.firstSeenCount ?? 0;
    for (let number = 0; number < firstSeenCount; number++) tables.firstSeen.delete(numberedKey(aid, number));
    for (const seal of entry.event?.seals ?? []) tables.anchors.delete(anchorKey(aid, seal, seal.ordered));
    for (const key of placeKeysOf(entry.event)) tables.places.delete(key);
    unindexSaid(tables, entry);
    unindexTimes(tables, aid, firstSeenCount);
    tables.positions.delete(numberedKey(aid, entry.sn));
    tables.logs.delete(aid);
  }
}

function projectEvent(tables: Tables, entry: EventEntry, number: number): void {
  const ledger = new Ledger(tables);
  const { aid, sn, headAt } = entry;
  const key = numberedKey(aid, sn);
  const held = ledger.versions(aid, sn);
  const marks = held.length > 0 ? tables.positions.get(key) : undefined;
  const version = entry.event ? held.length : held.findIndex(({ event }) => event.said === entry.said);
  const before = entry.event ? newlyLogged(ledger, entry.event, version) : required(held[version], 'an event');
  const { event } = before;
  const log = ledger.log(aid) ?? newLog(ledger, event);
  const firstSeen =
    headAt !== undefined && !before.firstSeen ? { number: log.firstSeenCount, time: headAt } : undefined;

  const versions = [...held];
  versions[version] = {
    ...before,
    signatures: mergeSignatures(before.signatures, entry.signatures),
    firstSeen: before.firstSeen ?? firstSeen,
    everVerified: before.everVerified || entry.verified === true,
    entries: entry.event || countSignatures(entry.signatures) > 0 ? [...before.entries, number] : before.entries,
  };
  tables.positions.set(key, {
    versions,
    head: headAt === undefined ? marks?.head : version,
    verified: entry.verified ? version : marks?.verified,
  });
  if (firstSeen && (firstSeen.number !== sn || version !== 0)) {
    tables.firstSeen.set(numberedKey(aid, firstSeen.number), { sn, version });
  }
  const prior = entry.verified === false ? priorOf(event) : undefined;
  const verifiedTip = entry.verified ? before : prior && ledger.get(prior);
  tables.logs.set(aid, {
    aid,
    delegator: log.delegator,
    head: headAt === undefined ? log.head : refOf(event),
    verified: entry.verified === undefined ? log.verified : verifiedTip && refOf(verifiedTip.event),
    verifiedKeys: entry.verified === undefined ? log.verifiedKeys : verifiedTip?.establishment,
    length: Math.max(log.length, sn + 1),
    firstSeenCount: log.firstSeenCount + (firstSeen ? 1 : 0),
    pinned: entry.pinned ? Math.max(log.pinned, sn) : log.pinned,
    forks: entry.fork ? [...log.forks, entry.fork] : log.forks,
  });
  for (const place of placeKeysOf(entry.event)) tables.places.set(place, sn);
  if (entry.event) indexSaid(tables, event);
  if (firstSeen) indexTimes(tables, ledger, aid, firstSeen.number + 1);
  if (entry.verified) indexSeals(tables, ledger, event);
}

function placeKeysOf(event: KeyEvent | undefined): string[] {
  if (!event?.dialect.otherNamesOf) return [];
  return otherNamesOf(event).flatMap(({ sn, said }) => (sn === event.sn ? [] : placeKey(event.aid, said)));
}

function newLog(ledger: Ledger, inception: KeyEvent): Log {
  const { aid } = inception;
  const delegator = ledger.delegatorOf(inception);
  return {
    aid,
    delegator,
    head: refOf(inception),
    verified: undefined,
    length: 0,
    firstSeenCount: 0,
    pinned: -1,
    forks: [],
  };
}

function newlyLogged(ledger: Ledger, event: KeyEvent, version: number): LoggedEvent {
  const priorRef = priorOf(event);
  const prior = priorRef && ledger.get(priorRef);
  const inForce = prior && event.type !== 'ixn' ? ledger.authorityOf(prior) : undefined;
  return {
    event,
    signatures: NO_SIGNATURES,
    establishment: event.type === 'ixn' ? required(prior, 'a prior event').establishment : { sn: event.sn, version },
    terms:
      event.type === 'ixn'
        ? undefined
        : {
            witnesses: applyWitnessChange(inForce?.witnesses ?? [], event.witnessChange),
            traits: traitsAfter(inForce?.traits, event),
          },
    firstSeen: undefined,
    everVerified: false,
    entries: [],
  };
}

/** The earliest anchor stands, so every node orders two delegated events alike, whatever their source seals say. */
function indexSeals(tables: Tables, ledger: Ledger, { aid, sn, said, seals }: KeyEvent): void {
  for (const seal of seals) {
    if (ledger.holds(aid, ledger.anchor(aid, seal, seal.ordered))) continue;
    tables.anchors.set(anchorKey(aid, seal, seal.ordered), { sn, said, index: seal.index });
  }
}

function projectReply(tables: Tables, { aid, reply, signatures }: ReplyEntry, entry: number): void {
  const topic = claimTopic(reply.claim);
  const others = (tables.replies.get(aid) ?? []).filter((held) => claimTopic(held.reply.claim) !== topic);
  tables.replies.set(aid, [...others, { reply, signatures, entry }]);
}

function projectRegistryEvent(tables: Tables, { aid, event, signatures, backers }: RegistryEntry, entry: number): void {
  const { registry, subject, sn } = event;
  tables.registryEvents.set(registryKey(registry, subject, sn), { event, issuer: aid, signatures, backers, entry });
  if (subject === registry) return;
  const registries = tables.credentials.get(subject) ?? [];
  if (!registries.includes(registry) && registries.length < LIMITS.registriesPerCredential) {
    tables.credentials.set(subject, [...registries, registry]);
  }
}
