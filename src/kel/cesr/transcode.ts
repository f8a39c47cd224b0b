import { GROUP_TYPES, type Table } from './count-codes.js';
import { writeGroup } from './group-writer.js';
import { type Group, isGroup, readGroup, type Token } from './groups.js';
import { Input, StreamFault } from './input.js';
import type { Frame } from './parser.js';
import { allowanceAt, PrimitiveReader } from './primitive-reader.js';
import { decodeOrdinal, encodeNumber, encodeOrdinal } from './primitives.js';

/** A message with its attachments under the given codes. Nothing is decoded, so nothing is lost. */
export function writeFrame(frame: Frame, table = frame.table, domain: 'text' | 'binary' = 'text'): Buffer {
  const text = transcode(frame.groups, frame.table, table);
  return Buffer.concat([frame.body.raw, Buffer.from(text, domain === 'text' ? 'latin1' : 'base64url')]);
}

function transcode(groups: readonly Group[], from: Table, to: Table, depth = 0): string {
  return groups.map((group) => transcodeGroup(group, from, to, depth)).join('');
}

function transcodeGroup({ kind, parts }: Group, from: Table, to: Table, depth: number): string {
  const { lead, item } = GROUP_TYPES[kind];
  // Only at the top of a draft receipt does `-A` count couples.
  const inner = to === 'draft-receipt' && kind !== 'wrapper' ? 'cesr1' : to;
  const write = (part: Token | Group, place: number): string => {
    if (isGroup(part)) return transcodeGroup(part, from, inner, depth + 1);
    if (from === to) return part.text;
    const number = item?.[place] === 'number' ? decodeOrdinal(part.text) : undefined;
    if (number !== undefined) return to === 'cesr2' ? encodeNumber(number) : encodeOrdinal(number);
    const holdsGroups = kind === 'pathed' && part.text.startsWith('-');
    return holdsGroups ? transcode(groupsIn(part, from, depth + 1), from, to, depth + 1) : part.text;
  };
  const size = item?.length ?? 1;
  const items: string[] = [];
  for (let start = lead ? 1 : 0; start < parts.length; start += size) {
    const own = parts.slice(start, start + size);
    const signed = kind === 'endorsements' ? own.pop() : undefined;
    const text = own.map(write).join('');
    if (!signed) {
      items.push(text);
      continue;
    }
    // CESR 1.0 repeats the seal before each signature, and 2.0 follows it with a group of them.
    const signatures = (isGroup(signed) ? signed.parts : [signed]).map((each) => write(each, size));
    if (to === 'cesr2') items.push(text + writeGroup('controller', signatures, to));
    else items.push(...signatures.map((each) => text + each));
  }
  return writeGroup(kind, items, to, lead && parts[0] ? write(parts[0], size) : '');
}

/** The groups in text that holds nothing else. */
export function groupsIn({ text, offset }: Token, table: Table, depth = 0): Group[] {
  const input = new Input();
  input.append(Buffer.from(text, 'latin1'));
  input.ended = true;
  const groups: Group[] = [];
  const reading = (function* () {
    const reader = new PrimitiveReader(input, allowanceAt(0));
    while (input.available > 0)
      groups.push(yield* readGroup(reader, yield* reader.countCode(table === 'cesr2'), table, depth));
  })();
  try {
    reading.next();
  } catch (error) {
    throw error instanceof StreamFault ? new StreamFault(error.code, error.message, offset + error.offset) : error;
  }
  return groups;
}
