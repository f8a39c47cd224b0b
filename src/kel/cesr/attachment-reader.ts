import { HASHES } from '../crypto/digests.js';
import type { IndexedSignature } from '../crypto/signatures.js';
import { quote } from '../refusal.js';
import { type Attachments, type EventId, noAttachments } from './attachments.js';
import type { GroupKind } from './count-codes.js';
import { type Group, isGroup, type Token } from './groups.js';
import { decodeIndexedSignature } from './indexed-signatures.js';
import { StreamFault } from './input.js';
import {
  codeOf,
  decodeKey,
  decodeOrdinal,
  decodePath,
  decodeSignature,
  decodeTimestamp,
  digestCodeOf,
  isAidUnder,
  type Padding,
} from './primitives.js';

/** Decodes the parts of one group in turn. */
class Parts {
  private next = 0;

  constructor(
    private readonly group: Group,
    readonly padding: Padding,
  ) {}

  get hasMore(): boolean {
    return this.next < this.group.parts.length;
  }

  take(): Token | Group {
    return this.group.parts[this.next++] ?? this.group;
  }

  primitive<T>(what: string, decode: (text: string, padding: Padding) => T | undefined, part = this.take()): T {
    const text = isGroup(part) ? part.code : part.text;
    const value = decode(text, this.padding);
    if (value !== undefined) return value;
    const problem = `Expected ${what}, but ${quote(text, 12)} has another code or pad bits that are not zero.`;
    throw new StreamFault('malformed-attachment', problem, part.offset);
  }

  aid(): string {
    return this.primitive('an AID', (text, padding) => (isAidUnder(text, padding) ? text : undefined));
  }

  eventId(): EventId {
    const sn = this.primitive('a sequence number', decodeOrdinal);
    // Software of the old padding never looked at pad bits, and this digest is only ever compared.
    const fits = (text: string): unknown => (this.padding === 'trailing' ? codeOf(text) in HASHES : digestCodeOf(text));
    return { sn, said: this.primitive('a digest', (text) => (fits(text) ? text : undefined)) };
  }

  signature(part = this.take()): IndexedSignature {
    return this.primitive('an indexed signature', decodeIndexedSignature, part);
  }

  /** A group of signatures, or a lone one. */
  signatures(): IndexedSignature[] {
    const part = this.take();
    if (!isGroup(part)) return [this.signature(part)];
    if (part.kind === 'controller') return part.parts.map((each) => this.signature(each));
    const problem = `Expected the count code of controller signatures, but found ${quote(part.code)}.`;
    throw new StreamFault('malformed-attachment', problem, part.offset);
  }
}

type ItemDecoder = (parts: Parts, into: Attachments) => void;

const named: ItemDecoder = (parts, into) =>
  into.groups.push({ aid: parts.aid(), establishment: parts.eventId(), signatures: parts.signatures() });

const nested: ItemDecoder = (parts, into) => {
  const group = parts.take();
  if (isGroup(group)) decodeGroup(group, parts.padding, into);
};

/** The groups that say something about a KERI message. The rest belong to credentials and payloads. */
const DECODERS: Partial<Record<GroupKind, ItemDecoder>> = {
  controller: (parts, into) => into.controller.push(parts.signature()),
  witness: (parts, into) => into.witness.push(parts.signature()),
  couples: (parts, into) =>
    into.couples.push({
      signer: parts.primitive('a public key', decodeKey),
      signature: parts.primitive('a signature', decodeSignature),
    }),
  endorsements: named,
  signers: named,
  latestSigners: (parts, into) => into.groups.push({ aid: parts.aid(), signatures: parts.signatures() }),
  firstSeen: (parts, into) =>
    (into.firstSeen = {
      number: parts.primitive('a first-seen number', decodeOrdinal),
      timestamp: parts.primitive('a time', decodeTimestamp),
    }),
  sourceSeal: (parts, into) => (into.sourceSeal = parts.eventId()),
  pathed: (parts, into) =>
    into.pathed.push({
      path: parts.primitive('a path', decodePath),
      text: parts.primitive('material', (text) => text),
    }),
  wrapper: nested,
  generic: nested,
};

function decodeGroup(group: Group, padding: Padding, into: Attachments): void {
  const decodeItem = DECODERS[group.kind];
  for (const parts = new Parts(group, padding); decodeItem && parts.hasMore;) decodeItem(parts, into);
}

export function decodeAttachments(groups: readonly Group[], padding: Padding): Attachments {
  const attachments = noAttachments();
  for (const group of groups) decodeGroup(group, padding, attachments);
  return attachments;
}
