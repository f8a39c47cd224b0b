import type { IndexedSignature } from '../crypto/signatures.js';
import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';
import { type Attachments, type EventId, noAttachments } from './attachments.js';
import { type Reading, StreamFault } from './input.js';
import type { CountCode, PrimitiveReader } from './primitive-reader.js';
import {
  decodeKey,
  decodeOrdinal,
  decodePath,
  decodeSignature,
  decodeTimestamp,
  digestCodeOf,
  isAid,
} from './primitives.js';

type ItemReader = (reader: PrimitiveReader, into: Attachments, depth: number) => Reading<void>;

/** The CESR 1.0 groups whose count is of items, and how to read one item. */
const ITEMS: Partial<Record<string, ItemReader>> = {
  *'-A'(reader, into) {
    into.controller.push(yield* reader.indexedSignature());
  },
  *'-B'(reader, into) {
    into.witness.push(yield* reader.indexedSignature());
  },
  *'-C'(reader, into) {
    const signer = yield* reader.primitive('a public key', decodeKey);
    into.couples.push({ signer, signature: yield* reader.primitive('a signature', decodeSignature) });
  },
  *'-D'(reader, into) {
    const aid = yield* readAid(reader);
    const establishment = yield* readEventId(reader);
    into.groups.push({ aid, establishment, signatures: [yield* reader.indexedSignature()] });
  },
  *'-E'(reader, into) {
    const number = yield* reader.primitive('a first-seen number', decodeOrdinal);
    into.firstSeen = { number, timestamp: yield* reader.primitive('a time', decodeTimestamp) };
  },
  *'-F'(reader, into) {
    const aid = yield* readAid(reader);
    const establishment = yield* readEventId(reader);
    into.groups.push({ aid, establishment, signatures: yield* readSignatures(reader) });
  },
  *'-G'(reader, into) {
    into.sourceSeal = yield* readEventId(reader);
  },
  *'-H'(reader, into) {
    const aid = yield* readAid(reader);
    into.groups.push({ aid, signatures: yield* readSignatures(reader) });
  },
  // The rest belong to credentials and encrypted payloads: they are checked for form and dropped.
  *'-I'(reader) {
    yield* readAid(reader);
    yield* readEventId(reader);
  },
  *'-J'(reader, _into, depth) {
    yield* reader.primitive('a path', decodePath);
    yield* readNested(reader, ['-A', '-C', '-F', '-J'], depth);
  },
  '-K': (reader, _into, depth) => readNested(reader, ['-J'], depth),
  '-Z': readPayload,
  '-0Z': readPayload,
};

export const GENERIC_GROUPS = ['-W', '-0W'];
export const GENUS = '--AAA';
const WRAPPERS = ['-V', '-0V', ...GENERIC_GROUPS];
const PATHED_GROUPS = ['-L', '-0L'];

/** Reads the group that follows a CESR 1.0 count code. */
export function* readGroup(reader: PrimitiveReader, group: CountCode, into: Attachments, depth = 0): Reading<void> {
  const { code, count, offset } = group;
  if (depth > LIMITS.nesting) {
    throw new StreamFault('too-large', `Attachment groups nest more than ${LIMITS.nesting} deep.`, offset);
  }
  const readItem = ITEMS[code];
  if (readItem) {
    if (code === '-K') yield* reader.primitive('a root path', decodePath);
    for (let item = 0; item < count; item++) yield* readItem(reader, into, depth);
  } else if (WRAPPERS.includes(code)) {
    yield* reader.within(count, function* () {
      while (reader.groupHasMore) yield* readGroup(reader, yield* reader.countCode(), into, depth + 1);
    });
  } else if (PATHED_GROUPS.includes(code)) {
    yield* reader.within(count, function* () {
      const path = yield* reader.primitive('a path', decodePath);
      into.pathed.push({ path, text: yield* reader.restOfGroup() });
    });
  } else if (code === GENUS) {
    checkGenus(group);
  } else {
    throw reader.fault(`${quote(code)} is not a CESR 1.0 count code.`, offset);
  }
}

export function checkGenus({ count, offset }: CountCode): void {
  const major = count >> 12;
  if (major !== 1) throw new StreamFault('unsupported-version', `CESR version ${major} is not supported.`, offset);
}

function readAid(reader: PrimitiveReader): Reading<string> {
  return reader.primitive('an AID', (text) => (isAid(text) ? text : undefined));
}

function* readEventId(reader: PrimitiveReader): Reading<EventId> {
  const sn = yield* reader.primitive('a sequence number', decodeOrdinal);
  return { sn, said: yield* reader.primitive('a digest', (text) => digestCodeOf(text) && text) };
}

function* readSignatures(reader: PrimitiveReader): Reading<IndexedSignature[]> {
  const nested = noAttachments();
  yield* readNested(reader, ['-A'], 0, nested);
  return nested.controller;
}

function* readNested(reader: PrimitiveReader, codes: string[], depth: number, into = noAttachments()): Reading<void> {
  const group = yield* reader.countCode();
  if (!codes.includes(group.code)) {
    throw reader.fault(`Expected the count code ${codes.join(' or ')}, but found ${quote(group.code)}.`, group.offset);
  }
  yield* readGroup(reader, group, into, depth + 1);
}

function* readPayload(reader: PrimitiveReader): Reading<void> {
  yield* reader.primitive('a payload', (text) => text);
}
