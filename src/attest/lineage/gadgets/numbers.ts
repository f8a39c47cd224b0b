import { Bool, Field, Gadgets, Provable } from 'o1js';

// Every number here is far below 2^16, so that a difference which is negative cannot pass a range check.

/** A value that the prover chooses. The caller must constrain it. */
export function hint(compute: () => bigint): Field {
  return Provable.witness(Field, compute);
}

export function flagHint(compute: () => boolean): Bool {
  return Provable.witness(Bool, () => Bool(compute()));
}

export function assertWithin(value: Field, least: Field | number, most: Field | number, message: string): void {
  for (const gap of [value.sub(least), Field(most).sub(value)]) Gadgets.rangeCheckN(16, gap.seal(), message);
}

export function isBelow(value: Field | number, bound: Field | number): Bool {
  const below = flagHint(() => Field(value).toBigInt() < Field(bound).toBigInt());
  const gap = Field(bound).sub(value).seal();
  Gadgets.rangeCheck16(Provable.if(below, gap.sub(1), gap.neg()).seal());
  return below;
}

export function divide(value: Field, divisor: number): { quotient: Field; remainder: Field } {
  const quotient = hint(() => value.toBigInt() / BigInt(divisor));
  const remainder = value.sub(quotient.mul(divisor)).seal();
  Gadgets.rangeCheck16(quotient);
  assertWithin(remainder, 0, divisor - 1, 'a remainder is out of range');
  return { quotient, remainder };
}

/** The most significant part comes first. The result names its parts only if each is below the base. */
export function join(parts: readonly Field[], base = 256n): Field {
  return parts.reduce((sum, part) => sum.mul(base).add(part), Field(0)).seal();
}

export function inGroups<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

export function chooseEach(condition: Bool, ifTrue: readonly Field[], ifFalse: readonly Field[]): Field[] {
  return ifTrue.map((each, at) => Provable.if(condition, each, ifFalse[at] as Field));
}

export function assertEqualIf(condition: Bool, value: Field, wanted: Field | number, message: string): void {
  condition.toField().mul(value.sub(wanted)).assertEquals(0, message);
}
