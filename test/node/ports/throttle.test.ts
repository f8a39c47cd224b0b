import { expect, test } from 'vitest';
import { NODE_LIMITS } from '../../../src/kel/limits.js';
import { Throttle } from '../../../src/node/ports/throttle.js';

function throttled() {
  const clock = { now: 0 };
  const config = { 'rate-limit': 10, 'rate-exempt': ['127.0.0.0/8'], 'trusted-proxy': ['10.0.0.0/8'] };
  const throttle = new Throttle(config, () => clock.now);
  const drain = (address: string, chain?: string) =>
    throttle.admit(address).spend(1024 * 10 * NODE_LIMITS.burstSeconds, chain);
  return {
    clock,
    throttle,
    drain,
    waits: (address: string, chain?: string) => throttle.admit(address).spend(0, chain) > 0,
  };
}

test('bytes cost as requests do, and the allowance comes back with time', () => {
  const { clock, drain, waits } = throttled();
  expect([drain('192.0.2.1'), waits('192.0.2.1'), waits('192.0.2.2')]).toEqual([0, true, false]);
  clock.now = 100;
  expect([waits('192.0.2.1'), waits('192.0.2.1')]).toEqual([false, true]);
});

test.for([
  ['192.0.2.1', '::ffff:192.0.2.1', true],
  ['2001:db8::1', '2001:DB8:0:0:ffff::2', true],
  ['2001:db8::1', '2001:db8:0:1::1', false],
  ['127.0.0.1', '::ffff:127.0.0.1', false],
] as const)('%s uses up the rate of %s: %s', ([first, second, shared]) => {
  const { drain, waits } = throttled();
  drain(first);
  expect(waits(second)).toBe(shared);
});

test('only a trusted proxy can name the client, and only by what it appended', () => {
  const { drain, waits } = throttled();
  drain('10.0.0.1', '127.0.0.1, 192.0.2.1:4711, 10.0.0.2');
  expect([
    waits('192.0.2.1', '127.0.0.1'),
    waits('10.0.0.1', '192.0.2.1'),
    waits('10.0.0.1', '192.0.2.1, 192.0.2.9'),
  ]).toEqual([true, true, false]);
});

test('past the limit on connections even loopback is refused, until one closes', () => {
  const { throttle } = throttled();
  const passes = Array.from({ length: NODE_LIMITS.connections + 1 }, () => throttle.admit('127.0.0.1'));
  expect(passes.slice(-2).map(({ refusal }) => refusal?.code)).toEqual([undefined, 'overloaded']);
  for (const pass of passes.slice(-2)) pass.close();
  expect(throttle.admit('127.0.0.1').refusal).toBeUndefined();
});
