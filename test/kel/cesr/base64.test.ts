import { expect, test } from 'vitest';
import { numberToBase64 } from '../../../src/kel/cesr/base64.js';

test.each([
  [0, 'AA'],
  [64, 'BA'],
  [4095, '__'],
])('%d is written as %s', (value, digits) => {
  expect(numberToBase64(value, 2)).toBe(digits);
});

test.each([-1, 1.5, NaN, Infinity])('%d has no digits', (value) => {
  expect(() => numberToBase64(value, 2)).toThrow(`CESR has no digits for the number ${value}.`);
});
