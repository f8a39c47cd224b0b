import { numberToBase64 } from '../../src/kel/cesr/base64.js';
import { writeSized } from '../../src/kel/cesr/group-writer.js';
import { digestOf, encodeNumber } from '../../src/kel/cesr/primitives.js';

const SEAL_CODES: Record<string, string> = { d: 'Q', rd: 'R', 's,d': 'S', 'i,s,d': 'T', 'bi,d': 'V' };
const TAG_CODES: Record<number, string> = { 2: '0K', 3: 'X' };

function weights(expression: any[]) {
  const weight = (each: any) =>
    typeof each === 'string' ? each : Object.entries<any>(each).map(([own, members]) => `${own}k${members.join('v')}`);
  const clauses: any[][] = Array.isArray(expression[0]) ? expression : [expression];
  const text = clauses
    .map((clause) => clause.map(weight).join('c'))
    .join('a')
    .replaceAll('/', 's');
  const pad = (4 - (text.length % 4)) % 4;
  return ['4A', '4A', '5A', '6A'][pad] + numberToBase64((text.length + pad) / 4, 2) + 'A'.repeat(pad) + text;
}

function encode([label, value]: [string, any]): string {
  if (['s', 'bt', 'kt', 'nt'].includes(label))
    return Array.isArray(value) ? weights(value) : encodeNumber(parseInt(value, 16));
  if (label === 't') return `X${value}`;
  if (!Array.isArray(value)) return value;
  const item = (each: any) => {
    if (label === 'c') return TAG_CODES[each.length] + each;
    return label === 'a'
      ? writeSized(SEAL_CODES[Object.keys(each).join()]!, Object.entries(each).map(encode).join(''))
      : each;
  };
  return writeSized('J', value.map(item).join(''));
}

/** A key event as a native CESR body. */
export function writeNative(fields: Record<string, unknown>, saidLabels: readonly string[]) {
  const withSaid = (said: string) => {
    const all = { ...fields, ...Object.fromEntries(saidLabels.map((label) => [label, said])) };
    return Buffer.from(writeSized('F', `0OKERICAACAA${Object.entries(all).map(encode).join('')}`));
  };
  return withSaid(digestOf(withSaid('#'.repeat(44))));
}
