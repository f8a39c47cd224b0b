import { Bool, Field, Gadgets, Provable } from 'o1js';
import { HALF_CHARACTERS, halvesOf } from '../../formats/lineage.js';
import type { Shape } from '../../mina/program.js';
import { assertWithin, flagHint, hint, inGroups, join } from './numbers.js';

/** The 44 characters of a key or a digest, as two numbers of 22 bytes each. */
export type Text = Field[];
export const Text: Shape<Text> = Provable.Array(Field, 2);

/** The runs of the Base64 alphabet, in the order of their values. */
const RUNS = [
  { first: 'A', length: 26, value: 0 },
  { first: 'a', length: 26, value: 26 },
  { first: '0', length: 10, value: 52 },
  { first: '-', length: 1, value: 62 },
  { first: '_', length: 1, value: 63 },
].map((run) => ({ ...run, first: run.first.charCodeAt(0) }));

export function textOf(text: string): Text {
  return halvesOf(text).map((half) => Field(half));
}

/** Holds a character to the Base64 alphabet, and gives its value. If it need not be Base64, it is only held to a byte. */
export function sextetOf(character: Field, isBase64: Bool = Bool(true)): Field {
  const message = 'a character is not Base64';
  const flags = RUNS.map(({ first, length }) =>
    flagHint(() => isBase64.toBoolean() && character.toBigInt() >= first && character.toBigInt() < first + length),
  );
  const ofRun = (pick: (run: (typeof RUNS)[number]) => number): Field =>
    RUNS.reduce((sum, run, at) => sum.add((flags[at] as Bool).toField().mul(pick(run))), Field(0));
  ofRun(() => 1).assertEquals(isBase64.toField(), message);
  const least = ofRun(({ first }) => first);
  assertWithin(character, least, ofRun(({ first, length }) => first + length - 1 - 0xff).add(0xff), message);
  return character.add(ofRun(({ first, value }) => value - first));
}

/** Holds text to 44 bytes that start with one of these codes, and then with pad bits of zero. */
export function assertCode([first, second]: Text, codes: string): void {
  const [lead, message] = [first as Field, `a key or a digest does not have the code ${codes}`];
  const restBits = 8 * (HALF_CHARACTERS - 2);
  const code = hint(() => lead.toBigInt() >> BigInt(restBits + 8));
  const padded = hint(() => (lead.toBigInt() >> BigInt(restBits)) & 0xffn);
  Array.from(codes, (each) => code.sub(each.charCodeAt(0)))
    .reduce((product, factor) => product.mul(factor))
    .assertEquals(0, message);
  assertWithin(padded, 'A'.charCodeAt(0), 'P'.charCodeAt(0), message);
  const rest = lead.sub(join([code, padded]).mul(1n << BigInt(restBits))).seal();
  // This gate takes 22 bytes, so the rest fits it twice only if it has 20.
  for (const each of [rest, rest.mul(1 << 16).seal(), second as Field]) Gadgets.compactMultiRangeCheck(each, Field(0));
}

/** The characters of a key or a digest, and the 32 bytes after its code. */
export function decodeText(text: Text): { characters: Field[]; raw: Field[] } {
  const characters = text.flatMap((half) => {
    const own = bytesHint(half, HALF_CHARACTERS);
    join(own).assertEquals(half, 'text is not as it was read');
    return own;
  });
  const bytes = inGroups(
    characters.map((each) => sextetOf(each)),
    4,
  ).flatMap((sextets) => {
    const value = join(sextets, 64n);
    const triplet = bytesHint(value, 3);
    for (const byte of triplet) Gadgets.rangeCheck8(byte);
    join(triplet).assertEquals(value, 'text is not decoded as Base64');
    return triplet;
  });
  return { characters, raw: bytes.slice(1) };
}

function bytesHint(value: Field, count: number): Field[] {
  return Array.from({ length: count }, (_, at) =>
    hint(() => (value.toBigInt() >> BigInt(8 * (count - 1 - at))) & 0xffn),
  );
}
