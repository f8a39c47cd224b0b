import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isMet, parseThreshold, type ThresholdExpression } from '../../src/kel/threshold.js';

const nested = [[{ '1/2': ['1/2', '1/2', '1/2'] }, '1/2'], ['1']];

test.for<[ThresholdExpression, number, number[], boolean]>([
  ['2', 3, [0, 2], true],
  ['2', 3, [1], false],
  ['a', 10, [0, 1, 2, 3, 4, 5, 6, 7, 8], false],
  [0, 0, [], false],
  [Array(10).fill('1/10'), 10, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9], true],
  [['99999999999999999998/99999999999999999999', '1'], 2, [0], false],
  [nested, 5, [0, 1, 3, 4], true],
  [nested, 5, [0, 1, 2, 4], false],
  [nested, 5, [0, 1, 3], false],
])('%j over %i keys, signed by %j', ([expression, keys, signers, met]) => {
  expect(isMet(parseThreshold(expression, keys), new Set(signers))).toBe(met);
});

test.for<[ThresholdExpression, number]>([
  ['3', 2],
  ['-1', 2],
  ['0x1', 2],
  ['', 2],
  [[], 0],
  [[[]], 0],
  [['1/2', '1/3'], 2],
  [['1', '1'], 1],
  [['1'], 2],
  [['3/2'], 1],
  [['1/0'], 1],
  [['0.5', '0.5'], 2],
  [[{ '1': ['1/3', '1/3'] }], 2],
])('%j over %i keys is refused', ([expression, keys]) => {
  expect(() => parseThreshold(expression, keys)).toThrow(expect.objectContaining({ code: 'bad-threshold' }));
});

test('weights add up as they do over a common denominator', () => {
  const weight = fc
    .tuple(fc.nat(12), fc.integer({ min: 1, max: 12 }), fc.boolean())
    .filter(([top, bottom]) => top <= bottom);
  fc.assert(
    fc.property(fc.array(weight, { maxLength: 8 }), (weights) => {
      const threshold = parseThreshold(
        [...weights.map(([top, bottom]) => `${top}/${bottom}`), '1'],
        weights.length + 1,
      );
      const signers = new Set(weights.flatMap(([, , signs], place) => (signs ? place : [])));
      const sum = weights.reduce((total, [top, bottom, signs]) => total + (signs ? (top * 27_720) / bottom : 0), 0);
      expect(isMet(threshold, signers)).toBe(sum >= 27_720);
    }),
    { seed: 3, numRuns: 500 },
  );
});
