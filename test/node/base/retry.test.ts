import { expect, test } from 'vitest';
import { retry } from '../../../src/node/base/retry.js';

test('a retry goes on after a TypeError, and after a rejection that is no error', async () => {
  const failures = [new TypeError('bad'), new Event('close'), undefined];
  const attempt = async () => {
    if (failures.length > 0) throw failures.shift();
    return 'done';
  };
  expect(await retry(attempt, { minTimeout: 1, signal: new AbortController().signal })).toBe('done');
});
