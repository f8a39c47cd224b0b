import { hash } from 'node:crypto';
import { required } from '../kel/ledger/ledger.js';
import {
  type Anchor,
  countSignatures,
  type Fork,
  type HeldRegistryEvent,
  type HeldReply,
  type Log,
  type LoggedEvent,
  mergeSignatures,
  NO_SIGNATURES,
  type Position,
} from '../kel/ledger/records.js';
import type { Table, Tables } from '../kel/ledger/tables.js';
import type { Database, StoredTable } from './database.js';
import { decodeKeys, encodeKeys } from './entry-codec.js';
import type { Journal } from './journal.js';
import { PREFIX } from './keyspace.js';
import { type Codec, plainCodec } from './record.js';

type Maybe<T> = T | undefined;
type PlainId = [sn: number, said: string];
type PlainLog = [
  head: PlainId,
  verified: Maybe<PlainId>,
  length: number,
  firstSeenCount: number,
  pinned: number,
  delegator: Maybe<string>,
  forks: readonly Fork[],
  verifiedKeys: Maybe<[sn: number, version: number]>,
];
type PlainVersion = [
  entries: readonly number[],
  establishment: [sn: number, version: number],
  firstSeen: Maybe<[number: number, time: number]>,
  everVerified: boolean,
  terms: Maybe<[witnesses: string[], traits: readonly string[]]>,
];
type PlainPosition = [head: Maybe<number>, verified: Maybe<number>, versions: PlainVersion[]];

const DECODED_MESSAGE_OVERHEAD = 1000;
const DECODED_SIGNATURE_OVERHEAD = 350;

export type Projections = Tables & {
  readonly logs: StoredTable<Log>;
  readonly registryEvents: StoredTable<HeldRegistryEvent>;
};

/** The validator's tables on disk. They point into the journal for bytes and signatures, which are stored once. */
export function openProjections(database: Database, journal: Journal): Projections {
  return {
    logs: database.table(PREFIX.logs, logCodec),
    positions: database.table(PREFIX.positions, positionCodec(journal)),
    firstSeen: database.table(PREFIX.firstSeen, plainCodec()),
    anchors: withHashedKeys(database.table(PREFIX.anchors, plainCodec<Anchor>())),
    places: database.table(PREFIX.places, plainCodec()),
    saids: withHashedKeys(database.table(PREFIX.saids, plainCodec<number>())),
    times: database.table(PREFIX.times, plainCodec()),
    replies: database.table(PREFIX.replies, repliesCodec(journal)),
    registryEvents: database.table(PREFIX.registryEvents, registryEventCodec(journal)),
    credentials: database.table(PREFIX.credentials, plainCodec()),
  };
}

/** These keys hold several digests, and would be larger than what they index. */
function withHashedKeys<Value>(table: Table<Value>): Table<Value> {
  const short = (key: string): string => hash('sha256', key, 'base64url');
  return {
    get: (key) => table.get(short(key)),
    set: (key, value) => table.set(short(key), value),
    delete: (key) => table.delete(short(key)),
  };
}

const logCodec: Codec<Log, PlainLog> = {
  encode: ({ head, verified, length, firstSeenCount, pinned, delegator, forks, verifiedKeys }) => [
    [head.sn, head.said],
    verified && [verified.sn, verified.said],
    length,
    firstSeenCount,
    pinned,
    delegator,
    forks,
    verifiedKeys && [verifiedKeys.sn, verifiedKeys.version],
  ],
  decode: ([head, verified, length, firstSeenCount, pinned, delegator, forks, verifiedKeys], aid) => ({
    aid,
    delegator,
    head: { aid, sn: head[0], said: head[1] },
    verified: verified && { aid, sn: verified[0], said: verified[1] },
    verifiedKeys: verifiedKeys && { sn: verifiedKeys[0], version: verifiedKeys[1] },
    length,
    firstSeenCount,
    pinned,
    forks,
  }),
};

function positionCodec(journal: Journal): Codec<Position, PlainPosition> {
  const encodeVersion = ({ entries, establishment, firstSeen, everVerified, terms }: LoggedEvent): PlainVersion => [
    entries,
    [establishment.sn, establishment.version],
    firstSeen && [firstSeen.number, firstSeen.time],
    everVerified,
    terms && [encodeKeys(terms.witnesses), terms.traits],
  ];
  const decodeVersion = ([entries, [sn, version], firstSeen, everVerified, terms]: PlainVersion): LoggedEvent => {
    const read = entries.map((number) => journal.read('event', number));
    const event = required(read[0]?.event, 'an event');
    return {
      event,
      signatures: read.map(({ signatures }) => signatures).reduce(mergeSignatures, NO_SIGNATURES),
      establishment: { sn, version },
      terms: terms && { witnesses: decodeKeys(terms[0], event.dialect), traits: terms[1] },
      firstSeen: firstSeen && { number: firstSeen[0], time: firstSeen[1] },
      everVerified,
      entries,
    };
  };
  return {
    encode: ({ head, verified, versions }) => [head, verified, versions.map(encodeVersion)],
    decode: ([head, verified, versions]) => ({ head, verified, versions: versions.map(decodeVersion) }),
    weigh: ({ versions }) => versions.reduce((sum, each) => sum + weightOf(each.event.raw, each), 0),
  };
}

function repliesCodec(journal: Journal): Codec<readonly HeldReply[], number[]> {
  return {
    encode: (replies) => replies.map(({ entry }) => entry),
    decode: (entries) =>
      entries.map((entry) => {
        const { reply, signatures } = journal.read('reply', entry);
        return { reply, signatures, entry };
      }),
    weigh: (replies) => replies.reduce((sum, each) => sum + weightOf(each.reply.raw, each), 0),
  };
}

function registryEventCodec(journal: Journal): Codec<HeldRegistryEvent, number> {
  return {
    encode: ({ entry }) => entry,
    decode(entry) {
      const { aid, event, signatures, backers } = journal.read('registry', entry);
      return { event, issuer: aid, signatures, backers, entry };
    },
    weigh: (held) => weightOf(held.event.raw, held),
  };
}

function weightOf(raw: Buffer, { signatures }: Pick<LoggedEvent, 'signatures'>): number {
  return 3 * raw.length + DECODED_MESSAGE_OVERHEAD + DECODED_SIGNATURE_OVERHEAD * countSignatures(signatures);
}
