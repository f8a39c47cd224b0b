import { Refusal } from '../refusal.js';
import { numberToBase64 } from './base64.js';
import { GROUP_TYPES, type GroupKind, letterOf, nameOf, type Table } from './count-codes.js';

const MAX_SMALL_COUNT = 64 ** 2 - 1;

/** Puts a count code before items that are already written. */
export function writeGroup(kind: GroupKind, items: readonly string[], table: Table, lead = ''): string {
  const { meaning, sized = table === 'cesr2' } = GROUP_TYPES[kind];
  const letter = letterOf(kind, table);
  if (letter === undefined) throw new Refusal('unsupported-type', `${nameOf(table)} has no count code for ${meaning}.`);
  if (sized) return writeSized(letter, lead + items.join(''), table);
  let text = '';
  for (let start = 0; start === 0 || start < items.length; start += MAX_SMALL_COUNT) {
    const some = items.slice(start, start + MAX_SMALL_COUNT);
    text += `-${letter}${numberToBase64(some.length, 2)}${lead}${some.join('')}`;
  }
  return text;
}

/** A group that is counted in quadlets. */
export function writeSized(letter: string, content: string, table: Table = 'cesr2'): string {
  const quadlets = content.length / 4;
  return quadlets <= MAX_SMALL_COUNT
    ? `-${letter}${numberToBase64(quadlets, 2)}${content}`
    : `-${table === 'cesr2' ? '-' : '0'}${letter}${numberToBase64(quadlets, 5)}${content}`;
}
