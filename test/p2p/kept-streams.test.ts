import '../../src/p2p/hosts/polyfill.js';
import { randomBytes } from 'node:crypto';
import type { Connection, Libp2p } from '@libp2p/interface';
import { tcp } from '@libp2p/tcp';
import { createLibp2p } from 'libp2p';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { P2P_LIMITS } from '../../src/kel/limits.js';
import { bytes, encode, struct, uint } from '../../src/p2p/amino/index.js';
import { Exchanges } from '../../src/p2p/hosts/exchanges.js';
import { commonSettings } from '../../src/p2p/hosts/settings.js';
import { Misbehaviour } from '../../src/p2p/link.js';
import { until } from '../support/processes.js';

const PROTOCOL = '/test/kept/1.0.0';
const TYPES = { request: struct({ size: uint }), response: struct({ data: bytes }), keepsStream: true };
const exchanges = new Exchanges(() => undefined);
const nodes: Libp2p[] = [];
let connection: Connection;
let [streams, failures] = [0, [] as unknown[]];

beforeAll(async () => {
  while (nodes.length < 2) {
    const settings = await commonSettings({ seed: randomBytes(32), refuses: () => false });
    const addresses = { listen: ['/ip4/127.0.0.1/tcp/0'] };
    nodes.push(await createLibp2p({ ...settings, start: true, addresses, transports: [tcp()] }));
  }
  await nodes[0]!.handle(PROTOCOL, (stream) => {
    streams++;
    const respond = ({ size }: { size: number }) => Promise.resolve({ data: Buffer.alloc(size, 1) });
    exchanges.answer(stream, '', TYPES, respond).catch((error: unknown) => failures.push(error));
  });
  connection = await nodes[1]!.dial(nodes[0]!.getMultiaddrs());
});
afterEach(() => {
  vi.useRealTimers();
  [streams, failures] = [0, []];
});
afterAll(() => Promise.all(nodes.map(async (node) => node.stop())));

const ask = async (size: number) => (await exchanges.ask(connection, PROTOCOL, TYPES, { size })).data.length;
const openStreams = () => connection.streams.filter(({ protocol }) => protocol === PROTOCOL).length;

function framed(size: number) {
  const data = encode(TYPES.request, { size });
  return Buffer.concat([Buffer.from([0, 0, 0, data.length]), data]);
}

test('one stream serves requests of any size in turn, and is given up when it has been idle', async () => {
  const sizes = [0, 1, 3 << 20, 5, 3 << 20];
  for (const size of sizes) expect(await ask(size)).toBe(size);
  expect(streams).toBe(1);
  expect([await Promise.all(sizes.map(ask)), openStreams()]).toEqual([sizes, 1]);

  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  await ask(1);
  vi.advanceTimersByTime(P2P_LIMITS.idleStreamMs);
  vi.useRealTimers();
  expect([openStreams(), await ask(2)]).toEqual([0, 2]);
  expect(failures.filter((error) => error instanceof Misbehaviour)).toEqual([]);
});

test.for<[string, Buffer, string]>([
  ['two requests at once', Buffer.concat([framed(1), framed(1)]), 'out of turn'],
  ['a length past the limit', Buffer.alloc(1024, 0x80), `over ${P2P_LIMITS.requestBytes} bytes`],
])('a peer that sends %s is cut off', async ([, data, reason]) => {
  (await connection.newStream(PROTOCOL)).send(data);
  await until('the refusal', () => failures.some((error) => String(error).includes(reason)));
  expect(failures.at(-1)).toBeInstanceOf(Misbehaviour);
});

test('answers do not pile up for a peer that asks again before it has the last', async () => {
  const stream = await connection.newStream(PROTOCOL);
  stream.addEventListener('message', () => stream.send(framed(3 << 20)), { once: true });
  stream.send(framed(3 << 20));
  await until('the refusal', () => failures.some((error) => String(error).includes('out of turn')));
  expect(failures.at(-1)).toBeInstanceOf(Misbehaviour);
});

test('a request on a stream that has just failed is refused, and leaves no rejection unhandled', async () => {
  const stream = await connection.newStream(PROTOCOL);
  stream.abort(new Error('The connection has closed.'));
  const failing = { id: 'failing', remotePeer: connection.remotePeer, newStream: () => Promise.resolve(stream) };
  const unhandled = vi.fn();
  process.on('unhandledRejection', unhandled);
  const types = { ...TYPES, keepsStream: false };
  await expect(exchanges.ask(failing as unknown as Connection, PROTOCOL, types, { size: 1 })).rejects.toThrow();
  await expect(exchanges.ask(connection, PROTOCOL, types, { size: -1 })).rejects.toThrow();
  await new Promise((resolve) => setTimeout(resolve, 50));
  process.off('unhandledRejection', unhandled);
  expect(unhandled).not.toHaveBeenCalled();
});
