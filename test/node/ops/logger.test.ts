import { afterEach, expect, test, vi } from 'vitest';
import { createLogging } from '../../../src/node/ops/logger.js';

afterEach(() => void vi.useRealTimers());

function capture(format: 'json' | 'text') {
  const lines: string[] = [];
  const logging = createLogging({ 'log-level': 'info', 'log-format': format }, { write: (line) => lines.push(line) });
  return { ...logging, lines, records: () => lines.map((line) => JSON.parse(line)) };
}

test('a repeated message is damped for a minute, and then counted', () => {
  vi.useFakeTimers();
  const { logger, records } = capture('json');
  for (let peer = 0; peer < 500; peer++) logger.warn({ peer }, 'A peer misbehaved');
  logger.warn('Something else');
  expect(records().map(({ peer, msg }) => peer ?? msg)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 'Something else']);
  vi.advanceTimersByTime(60_000);
  logger.warn({ peer: 500 }, 'A peer misbehaved');
  expect(records().slice(11)).toMatchObject([{ level: 40, msg: 'A peer misbehaved', suppressed: 490 }, { peer: 500 }]);
});

test('a flood of messages that all differ is damped too, but alerts never are', () => {
  const { logger, flush, records } = capture('json');
  for (let id = 0; id < 1000; id++) {
    logger.warn(`Cannot reach number ${id}`);
    logger.warn({ alert: { id } }, 'Alert: duplicity');
  }
  flush();
  expect(records().filter(({ alert }) => alert)).toHaveLength(1000);
  expect([records().length, records().at(-1).suppressed]).toEqual([1211, 790]);
});

test('as text, a record is one line with no control character', () => {
  const { logger, lines } = capture('text');
  logger.error({ reason: 'a\n\u009b2J' }, 'Bad\n\u001b[2J');
  expect(lines).toEqual([expect.stringMatching(/^\S+Z ERROR Bad\\n\\u001b\[2J reason="a\\n\\u009b2J"\n$/)]);
});
