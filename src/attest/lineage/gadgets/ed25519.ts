// The gadgets of o1js are for short Weierstrass curves, so points are mapped to the one that is equivalent to Ed25519.
// Their addition has no witness for points with the same x, nor their doubling for a point of order two. So a case that
// they cannot handle gives no proof, and never a wrong one.
import { ed25519, ed25519_hasher } from '@noble/curves/ed25519.js';
import {
  type AlmostForeignField,
  Bool,
  type CanonicalForeignField,
  createForeignCurve,
  createForeignField,
  Field,
  type ForeignCurve,
  Gadgets,
  Provable,
} from 'o1js';
import { inGroups } from './numbers.js';

const { Point } = ed25519;
const { Fp, Fn } = Point;
type EdwardsPoint = typeof Point.BASE;

export const SCALAR_BITS = 253;
const MONTGOMERY_A = 486662n;
const SHIFT = Fp.div(MONTGOMERY_A, 3n);
const SCALE = Fp.sqrt(Fp.neg(MONTGOMERY_A + 2n));
const PIECE_BITS = 176;
const DIGITS = Math.ceil(SCALAR_BITS / 2);

function mapped(point: EdwardsPoint): { x: bigint; y: bigint } {
  const { x, y } = point.toAffine();
  const u = Fp.div(Fp.add(1n, y), Fp.sub(1n, y));
  return { x: Fp.add(u, SHIFT), y: Fp.div(Fp.mul(SCALE, u), x) };
}

// The cofactor is left out, since o1js would then check each constant with a scalar multiplication that it cannot do.
const Curve = createForeignCurve({
  name: 'Wei25519',
  modulus: Fp.ORDER,
  order: Fn.ORDER,
  a: Fp.sub(1n, Fp.div(Fp.sqr(MONTGOMERY_A), 3n)),
  b: Fp.div(Fp.sub(Fp.mul(2n, Fp.pow(MONTGOMERY_A, 3n)), 9n * MONTGOMERY_A), 27n),
  generator: mapped(Point.BASE),
});
const Coordinate = createForeignField(Fp.ORDER);
const Scalar = createForeignField(Fn.ORDER);

/** It is added at every digit, so that no sum is ever the point at infinity. Nobody knows its logarithm. */
const OFFSET = ed25519_hasher.hashToCurve(Buffer.from('keld lineage offset'));
const ALL_OFFSETS = OFFSET.multiply(Fn.create((4n ** BigInt(DIGITS) - 1n) / 3n));

/** All bits are least significant first. */
export interface SignatureBits {
  readonly key: readonly Bool[];
  readonly commitment: readonly Bool[];
  readonly response: readonly Bool[];
  /** The SHA-512 of the commitment, the key and the message. */
  readonly digest: readonly Bool[];
}

/** Holds if libsodium would accept: encodings are canonical, neither point has small order, and [S]B = R + [h]A exactly. */
export function assertSignature({ key, commitment, response, digest }: SignatureBits): void {
  Scalar.fromBits([...response]).assertLessThan(Fn.ORDER, "a signature's scalar is not canonical");
  const challenge = reduced(digest);
  const table = multiples(decodePoint(key).negate());
  const digitAt = (place: number): Field =>
    Field.fromBits([challenge, response].flatMap((bits) => [0, 1].map((bit) => bits[2 * place + bit] ?? Bool(false))));
  let sum = entryOf(table, digitAt(DIGITS - 1));
  for (let place = DIGITS - 2; place >= 0; place--)
    sum = sum
      .double()
      .double()
      .add(entryOf(table, digitAt(place)));
  const wanted = decodePoint(commitment).add(mapped(ALL_OFFSETS));
  for (const axis of ['x', 'y'] as const) sum[axis].assertEquals(wanted[axis], 'the signature does not verify');
}

/** The bits of a little-endian number whose bytes are in big-endian words of 64 bits. */
export function bitsOfWords(words: readonly Field[]): Bool[] {
  return words.flatMap((word) => inGroups(word.toBits(64), 8).toReversed().flat());
}

/** It must be the least residue: a key may have a part of small order, on which a larger one would act differently. */
function reduced(bits: readonly Bool[]): Bool[] {
  const pieces = inGroups(bits, PIECE_BITS).map((piece) => Scalar.fromBits(piece));
  return pieces
    .reduceRight((sum, piece) =>
      sum
        .mul(1n << BigInt(PIECE_BITS))
        .add(piece)
        .assertAlmostReduced(),
    )
    .assertCanonical()
    .toBits(SCALAR_BITS);
}

function decodePoint(bits: readonly Bool[]): ForeignCurve {
  const [y, isOdd] = [Coordinate.fromBits(bits.slice(0, 255)), bits[255] as Bool];
  y.assertLessThan(Fp.ORDER, 'a point is not canonical');
  const x = Provable.witness(Coordinate.Canonical, () => xOf(y.toBigInt(), isOdd.toBoolean()));
  (x.toBits()[0] as Bool).assertEquals(isOdd, 'a point has the other sign');
  const one = Coordinate.from(1n);
  const u = quotientOf(y.add(one).assertAlmostReduced(), one.sub(y).assertAlmostReduced());
  const point = new Curve({
    x: u.add(SHIFT).assertAlmostReduced().value,
    y: quotientOf(u.mul(SCALE).assertAlmostReduced(), x).value,
  });
  point.assertOnCurve();
  // A point whose order divides eight meets order two on the way.
  point.double().double().double();
  return point;
}

function quotientOf(
  dividend: AlmostForeignField,
  divisor: AlmostForeignField | CanonicalForeignField,
): AlmostForeignField {
  divisor.equals(0n).assertFalse('a point has small order');
  return dividend.div(Coordinate.AlmostReduced.unsafeFrom(divisor));
}

function xOf(y: bigint, isOdd: boolean): bigint {
  const square = Fp.sqr(y);
  const x = Fp.sqrt(Fp.div(Fp.sub(square, 1n), Fp.add(Fp.mul(Point.CURVE().d, square), 1n)));
  return (x % 2n === 1n) === isOdd ? x : Fp.neg(x);
}

/** The offset, plus each of 0 to 3 times a point, plus each of 0 to 3 times the base point. */
function multiples(point: ForeignCurve): ForeignCurve[] {
  return [0n, 1n, 2n, 3n].flatMap((times) => {
    const row: ForeignCurve[] = [Curve.from(mapped(OFFSET.add(Point.BASE.multiplyUnsafe(times))))];
    while (row.length < 4) row.push((row.at(-1) as ForeignCurve).add(point));
    return row;
  });
}

function entryOf(table: readonly ForeignCurve[], digit: Field): ForeignCurve {
  const index = digit.seal();
  const limbsOf = (axis: 'x' | 'y'): AlmostForeignField['value'] =>
    [0, 1, 2].map((limb) =>
      Gadgets.arrayGet(
        table.map((point) => point[axis].value[limb] as Field),
        index,
      ),
    ) as AlmostForeignField['value'];
  return new Curve({ x: limbsOf('x'), y: limbsOf('y') });
}
