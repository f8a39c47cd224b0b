import { Bool, Field, Gadgets, Poseidon, Provable, Struct } from 'o1js';
import type { Shape } from '../mina/program.js';
import { sextetOf } from './gadgets/text.js';
import type { Scan } from './state.js';

/**
 * A few bytes as one number. Its weight is 32 for each byte, and one more for each that was checked to be Base64, so a
 * value cannot hold a quote or an escape.
 */
export interface Piece {
  readonly piece: Field;
  readonly weight: Field;
}
export const Piece: Shape<Piece> = Struct({ piece: Field, weight: Field });
export const BYTE_WEIGHT = 32;
/** A piece of over 30 bytes would not fit a field. None needs over 22, so it is enough to look after every eighth. */
export const BYTES_PER_LOOK = 8;
const MOST_WEIGHT = 22 * (BYTE_WEIGHT + 1);

const code = (character: string): number => character.charCodeAt(0);

/** A byte of an event, with the prover's word on how the head is cut. Wrong words give pieces that are not the head's. */
export interface MarkedByte {
  readonly byte: Field;
  readonly isValue: Bool;
  readonly endsPiece: Bool;
}
export const MarkedByte: Shape<MarkedByte> = Struct({ byte: Field, isValue: Bool, endsPiece: Bool });

/** For a byte and each of the two after it, one if it is in the event, and otherwise zero. */
export type Presence = readonly [own: Field, next: Field, afterNext: Field];

export function textPiece(text: string): Piece {
  return { piece: Field(BigInt(`0x${Buffer.from(text).toString('hex')}`)), weight: Field(BYTE_WEIGHT * text.length) };
}

export function valuePiece(piece: Field, length: number): Piece {
  return { piece, weight: Field((BYTE_WEIGHT + 1) * length) };
}

export function withCharacter({ piece, weight }: Piece, character: Field, isAdded: Bool): Piece {
  return {
    piece: Provable.if(isAdded, piece.mul(256).add(character), piece),
    weight: weight.add(isAdded.toField().mul(BYTE_WEIGHT)),
  };
}

export function withPiece(pieces: Field, { piece, weight }: Piece, isAdded: Bool): Field {
  return Provable.if(isAdded, Poseidon.hash([pieces, piece.mul(1024).add(weight)]), pieces);
}

/** Takes one byte, and holds it to its range. `head` is the hash of the pieces that the head must have. */
export function scanned(scan: Scan, marked: MarkedByte, [own, next, afterNext]: Presence, head: Field): Scan {
  const { byte } = marked;
  const pastHead = scan.pieces.equals(head);
  const inHead = Bool.Unsafe.fromField(pastHead.not().toField().seal());
  // The anchors close just before the event does, and no sooner, so no field can follow them. Then come only zeros.
  const isEnding = Field(1).sub(afterNext).seal();
  const ending = next
    .sub(afterNext)
    .mul(code(']'))
    .add(own.sub(next).mul(code('}')));
  byte.mul(isEnding).assertEquals(ending, 'the event does not close at its size');
  const unfinished = scan.nesting.add(scan.inString.toField()).add(inHead.toField());
  unfinished.mul(isEnding).assertEquals(0, 'the event is not its head and one list of anchors');
  return { ...cut(scan, marked, inHead), ...nested(scan, byte, pastHead.and(Bool.Unsafe.fromField(afterNext))) };
}

export function assertShortPiece({ weight }: Scan): void {
  Gadgets.rangeCheckN(16, Field(MOST_WEIGHT).sub(weight).seal(), 'the event does not start with its head');
}

function cut(scan: Scan, { byte, isValue, endsPiece }: MarkedByte, inHead: Bool): Piece & Pick<Scan, 'pieces'> {
  sextetOf(byte, isValue);
  const piece = scan.piece.mul(256).add(byte).seal();
  const weight = scan.weight.add(inHead.toField().mul(BYTE_WEIGHT)).add(isValue.toField()).seal();
  const goesOn = endsPiece.not().toField().seal();
  return {
    pieces: withPiece(scan.pieces, { piece, weight }, endsPiece.and(inHead)),
    piece: piece.mul(goesOn),
    weight: weight.mul(goesOn),
  };
}

/** Follows strings and brackets as a JSON parser would. */
function nested(scan: Scan, byte: Field, inAnchors: Bool): Pick<Scan, 'inString' | 'isEscaped' | 'nesting'> {
  const { inString } = scan;
  const square = byte.square();
  // Only these two are roots of (byte - first)(byte - second).
  const isEither = (first: string, second: string): Field =>
    square
      .sub(byte.mul(code(first) + code(second)))
      .equals(-code(first) * code(second))
      .toField();
  const isPlain = inAnchors.and(scan.isEscaped.not());
  const isQuote = isPlain.and(byte.equals(code('"')));
  const change = isEither('[', '{').sub(isEither(']', '}'));
  const nesting = scan.nesting.add(change.mul(inAnchors.and(inString.not()).toField())).seal();
  Gadgets.rangeCheckN(16, nesting, 'the anchors close before the end');
  return {
    inString: Bool.Unsafe.fromField(inString.toField().sub(isQuote.toField()).seal().square()),
    isEscaped: isPlain.and(inString).and(byte.equals(code('\\'))),
    nesting,
  };
}
