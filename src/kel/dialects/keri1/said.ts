import { digestCodeOf, digestOf } from '../../cesr/primitives.js';
import { quote, Refusal } from '../../refusal.js';
import type { Dialect } from '../dialect.js';
import type { Fields } from '../fields.js';

export const DUMMY = '#';

/**
 * Checks field `d` against the digest of the received bytes, with `#` in place of that field
 * and, in a self-addressing inception, of `i`.
 */
export function checkSaid(fields: Fields, { codes: { padding } }: Dialect, selfAddressing = false): string {
  const said = fields.text('d');
  const code = digestCodeOf(said, padding) ?? fields.refuse('d', `a digest, which ${quote(said)} is not`);
  if (selfAddressing && fields.text('i') !== said) {
    throw new Refusal('wrong-prefix', `A self-addressing identifier must equal the SAID of its inception, ${said}.`);
  }
  const dummied = Buffer.from(fields.body.raw);
  for (const label of selfAddressing ? ['d', 'i'] : ['d']) {
    const node = fields.node(label);
    const start = (node && fields.body.textOffset(node, said)) ?? fields.refuse(label, 'written without escapes');
    dummied.fill(DUMMY, start, start + said.length);
  }
  const actual = digestOf(dummied, code, padding);
  if (actual !== said)
    throw new Refusal(
      'wrong-said',
      `The message claims the SAID ${said}, but its digest is ${actual}.`,
      fields.node('d')?.start,
    );
  return said;
}
