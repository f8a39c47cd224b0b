import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';
import { GROUP_TYPES, type GroupKind, kindOf, nameOf, type Part, type Table } from './count-codes.js';
import { type Reading, StreamFault } from './input.js';
import { checkSelector, type CountCode, type PrimitiveReader, type Token } from './primitive-reader.js';

export type { Token };

/** An attachment group, cut into its parts but not decoded. */
export interface Group {
  readonly kind: GroupKind;
  readonly code: string;
  readonly offset: number;
  /** Its lead, if it has one, and then each item's parts in turn. */
  readonly parts: readonly (Token | Group)[];
}

export function isGroup(part: Token | Group): part is Group {
  return 'kind' in part;
}

/** Reads the group that follows a count code. */
export function* readGroup(reader: PrimitiveReader, counter: CountCode, table: Table, depth = 0): Reading<Group> {
  const { code, letter, count, offset } = counter;
  if (depth > LIMITS.nesting) {
    throw new StreamFault('too-large', `Attachment groups nest more than ${LIMITS.nesting} deep.`, offset);
  }
  checkSelector(counter, table);
  const kind = kindOf(letter, table);
  if (!kind) throw reader.fault(`${quote(code)} is not a ${nameOf(table)} count code for attachments.`, offset);
  const { lead, item, sized = table === 'cesr2' } = GROUP_TYPES[kind];
  const parts: (Token | Group)[] = [];
  const outerEnd = sized ? reader.enter(count) : undefined;
  if (lead) parts.push(yield* reader.primitive());
  if (!item) parts.push(yield* reader.restOfGroup());
  // A draft receipt's `-A` means couples only at the top: inside another group it still means signatures.
  let inner = table === 'draft-receipt' && kind !== 'wrapper' ? 'cesr1' : table;
  for (let read = 0; item && (sized ? reader.groupHasMore : read < count); read++) {
    for (const part of item) {
      if (!(part === 'nested' || (part === 'signed' && (yield* reader.atCountCode())))) {
        parts.push((part === 'signature' && reader.signatureAtHand()) || (yield* readToken(reader, part)));
        continue;
      }
      const nested = yield* reader.countCode(inner === 'cesr2');
      if (nested.genus && item.length === 1) inner = nested.genus;
      else parts.push(yield* readGroup(reader, nested, inner, depth + 1));
    }
  }
  if (outerEnd !== undefined) reader.leave(outerEnd);
  return { kind, code, offset, parts };
}

/** The 2020 draft lets a transport that frames its messages leave the count code out. Reads one such item. */
export function* readUncounted(reader: PrimitiveReader, table: Table, offset: number): Reading<Group> {
  const kind = table === 'draft-receipt' ? 'couples' : 'controller';
  const parts: Token[] = [];
  for (const part of GROUP_TYPES[kind].item ?? []) parts.push(yield* readToken(reader, part));
  return { kind, code: '', offset, parts };
}

function readToken(reader: PrimitiveReader, part: Part): Reading<Token> {
  return part === 'signature' || part === 'signed' ? reader.indexedSignature() : reader.primitive();
}
