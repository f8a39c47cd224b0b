// An event's head is all of it up to the start of its anchors. The circuit never searches for a field: it writes out the
// one head that these values can have, in pieces, and scan.ts shows that the event's bytes start with those very pieces.
import { Bool, Field, Poseidon, Provable, Struct } from 'o1js';
import { LINEAGE_LIMITS } from '../../kel/limits.js';
import { HALF_CHARACTERS } from '../formats/lineage.js';
import type { Shape } from '../mina/program.js';
import { assertEqualIf, assertWithin, divide, isBelow } from './gadgets/numbers.js';
import { assertCode, Text } from './gadgets/text.js';
import { Piece, textPiece, valuePiece, withCharacter } from './scan.js';
import type { Log } from './state.js';
import { TRAIT_LISTS } from './steps.js';

const HEX_DIGITS = 4;
/** Shorter than any event, and longer than the two brackets that end one. */
const LEAST_BYTES = 64;

export interface List {
  readonly length: Field;
  /** Those past its length are ignored. */
  readonly slots: Text[];
}
const listOf = (slots: number): Shape<List> => Struct({ length: Field, slots: Provable.Array(Text, slots) });
export const KeyList = listOf(LINEAGE_LIMITS.keys);
const WitnessList = listOf(LINEAGE_LIMITS.witnesses);

/** For an interaction, the fields after `aid` must be well formed too, and are ignored. */
export interface Head {
  readonly isInteraction: Bool;
  readonly size: Field;
  readonly said: Text;
  readonly aid: Text;
  readonly threshold: Field;
  readonly keys: List;
  readonly nextThreshold: Field;
  readonly digests: List;
  readonly witnessThreshold: Field;
  /** Those that are cut, and then those that are added. */
  readonly witnesses: List;
  readonly cuts: Field;
  /** A place in `TRAIT_LISTS`. */
  readonly traits: Field;
}
export const Head: Shape<Head> = Struct({
  isInteraction: Bool,
  size: Field,
  said: Text,
  aid: Text,
  threshold: Field,
  keys: KeyList,
  nextThreshold: Field,
  digests: KeyList,
  witnessThreshold: Field,
  witnesses: WitnessList,
  cuts: Field,
  traits: Field,
});

export function hashList({ length, slots }: List): Field {
  return Poseidon.hash([length, ...slots.flat()]);
}

export function isSelfAddressing({ aid, said }: Head, log: Log): Bool {
  return log.length.equals(0).and(Provable.equal(Text, aid, said));
}

/** The rules that an event's own fields must meet, to follow a log. Its number and prior digest are the log's to give. */
export function assertMayFollow(head: Head, log: Log): void {
  const { isInteraction, keys, digests } = head;
  const isInception = log.length.equals(0);
  assertWithin(head.size, LEAST_BYTES, LINEAGE_LIMITS.eventBytes, 'the event is too long');
  assertWithin(head.traits, 0, TRAIT_LISTS.length - 1, 'the traits are not known');
  assertCode(head.said, 'E');
  assertCode(head.aid, 'DE');
  for (const [{ length, slots }, codes] of [
    [keys, 'BD'],
    [digests, 'E'],
    [head.witnesses, 'B'],
  ] as const) {
    assertWithin(length, 0, slots.length, 'a list is too long');
    for (const slot of slots) assertCode(slot, codes);
  }
  assertWithin(head.cuts, 0, head.witnesses.length.mul(isInception.not().toField()), 'too many witnesses are cut');
  assertWithin(head.threshold, 1, keys.length, 'the threshold cannot be met');
  const leastNext = isBelow(0, digests.length).toField();
  assertWithin(head.nextThreshold, leastNext, digests.length, 'the next threshold cannot be met');

  const isBasic = keys.length.equals(1).and(Provable.equal(Text, head.aid, keys.slots[0] as Text));
  isInception.and(isInteraction).assertFalse('a log starts with an inception');
  isInception.implies(isSelfAddressing(head, log).or(isBasic)).assertTrue('the AID is not that of its inception');
  const follows = isInception.not();
  head.aid.forEach((half, at) => assertEqualIf(follows, half, log.aid[at] as Field, 'the event is of another AID'));
  follows.and(log.nextThreshold.equals(0)).assertFalse('the log has committed to no next keys');
  isInteraction.and(log.forbidsInteractions).assertFalse('the log forbids interactions');
}

export function forbidsInteractions({ traits }: Head): Bool {
  return TRAIT_LISTS.reduce((any, list, at) => (list.includes('EO') ? any.or(traits.equals(at)) : any), Bool(false));
}

export function piecesOf(head: Head, log: Log): { piece: Piece; isUsed: Bool }[] {
  const { isInteraction } = head;
  const [isInception, establishes] = [log.length.equals(0), isInteraction.not()];
  const isRotation = establishes.and(isInception.not());
  const pieces: ReturnType<typeof piecesOf> = [];
  const write = (isUsed: Bool, ...all: (Piece | string)[]): void => {
    for (const each of all) pieces.push({ piece: typeof each === 'string' ? textPiece(each) : each, isUsed });
  };
  const value = (text: Text): Piece[] => text.map((half) => valuePiece(half, HALF_CHARACTERS));
  const comma = (at: number): Piece => textPiece(at === 0 ? '"' : '","');
  const writeList = (isUsed: Bool, { length, slots }: List, before = comma): void => {
    slots.forEach((slot, at) => write(isUsed.and(isBelow(at, length)), before(at), ...value(slot)));
    write(isUsed.and(isBelow(0, length)), '"');
  };
  const always = Bool(true);

  write(always, withHex('{"v":"KERI10JSON00', head.size, HEX_DIGITS));
  write(isInception, '_","t":"icp","d":"');
  write(isRotation, '_","t":"rot","d":"');
  write(isInteraction, '_","t":"ixn","d":"');
  write(always, ...value(head.said), '","i":"', ...value(head.aid), withHex('","s":"', log.length));
  write(isInception.not(), '","p":"', ...value(log.latest));
  write(establishes, withHex('","kt":"', head.threshold), '","k":[');
  writeList(establishes, head.keys);
  write(establishes, withHex('],"nt":"', head.nextThreshold), '","n":[');
  writeList(establishes, head.digests);
  write(establishes, withHex('],"bt":"', head.witnessThreshold));
  write(isInception, '","b":[');
  write(isRotation, '","br":[');
  writeList(establishes, head.witnesses, (at) =>
    Provable.if(isRotation.and(head.cuts.equals(at)), Piece, textPiece(`${at === 0 ? '' : '"'}],"ba":["`), comma(at)),
  );
  write(isRotation.and(head.cuts.equals(head.witnesses.length)), '],"ba":[');
  TRAIT_LISTS.forEach((list, at) =>
    write(isInception.and(head.traits.equals(at)), `],"c":${JSON.stringify(list).slice(0, -1)}`),
  );
  write(establishes, '],"a":[');
  write(isInteraction, '","a":[');
  return pieces;
}

/** Text, and then a number below 2^16 in lower-case hex, with leading zeros only to make up a width. */
function withHex(lead: string, number: Field, width = 1): Piece {
  const digits: Field[] = [];
  let rest = number;
  while (digits.length < HEX_DIGITS) {
    const { quotient, remainder } = divide(rest, 16);
    digits.unshift(remainder);
    rest = quotient;
  }
  rest.assertEquals(0, 'a number is too large');
  let [piece, hasStarted] = [textPiece(lead), Bool(false)];
  for (const [at, digit] of digits.entries()) {
    hasStarted = at >= HEX_DIGITS - width ? Bool(true) : hasStarted.or(digit.equals(0).not());
    const character = digit.add(Provable.if(isBelow(digit, 10), Field(0x30), Field(0x61 - 10)));
    piece = withCharacter(piece, character, hasStarted);
  }
  return piece;
}
