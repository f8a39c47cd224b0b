import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, test } from 'vitest';
import { NODE_LIMITS } from '../../src/kel/limits.js';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { cleanUp, until } from '../support/processes.js';

afterAll(cleanUp);

function open(node: Node, sent: string | Buffer = '') {
  const socket = connect(Number(new URL(node.info.http).port), '127.0.0.1').on('error', () => undefined);
  socket.write(sent);
  return socket;
}
const newLog = (node: Node) => Log.incept({ witnesses: [node.aid] });

test('500 clients at once each get a receipt', async () => {
  const node = await Node.start();
  const answers = await Promise.all(Array.from({ length: 500 }, () => node.receipt(newLog(node).signed())));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
});

test("behind a trusted proxy, the rate follows the client's address", async () => {
  const node = await Node.start({ env: { KELD_RATE_LIMIT: '1', KELD_TRUSTED_PROXY: '127.0.0.1' } });
  const from = (chain?: string) => node.request('/oobi', { headers: chain ? { 'x-forwarded-for': chain } : {} });
  const answers = [];
  for (let count = 0; count < 2 * NODE_LIMITS.burstSeconds; count++)
    answers.push(await from(`192.0.2.${count}, 198.51.100.1`));
  expect(answers.slice(0, NODE_LIMITS.burstSeconds).every(({ status }) => status === 200)).toBe(true);
  const refused = answers.find(({ status }) => status === 429)!;
  expect([refused.json.code, refused.headers.get('retry-after')]).toEqual(['rate-limited', '1']);
  expect((await from('198.51.100.2')).status).toBe(200);
  for (let count = 0; count < 2 * NODE_LIMITS.burstSeconds; count++) expect((await from()).status).toBe(200);
});

test('a connection too many from one address is told so, and one that closes makes room', async () => {
  const node = await Node.start({ env: { KELD_RATE_EXEMPT: '192.0.2.1' } });
  const held = Array.from({ length: NODE_LIMITS.connectionsPerAddress }, () => open(node));
  await until('the connections', () => held.every(({ pending }) => !pending));
  const ask = async () =>
    (await buffer(open(node, 'GET /oobi HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n'))).toString();
  expect(await ask()).toMatch(/^HTTP\/1.1 429[^]*256 connections/);
  held[0]!.destroy();
  await until('room', async () => (await ask()).startsWith('HTTP/1.1 200'));
  for (const socket of held) socket.destroy();
});

test('large requests left half sent fill their own budget, which shuts out no ordinary one', async () => {
  const node = await Node.start();
  const half = Buffer.alloc(NODE_LIMITS.streamBytes - 1, 0x20);
  const head = `PUT / HTTP/1.1\r\nhost: a\r\ncontent-type: application/cesr\r\ncontent-length: ${half.length + 1}\r\n\r\n`;
  const stalled = [];
  for (let count = 0; count < NODE_LIMITS.bufferedBytes / NODE_LIMITS.streamBytes; count++) {
    const socket = open(node, head);
    await new Promise((resolve) => socket.write(half, resolve));
    stalled.push(socket);
  }
  // Each answer is a turn in which the node reads more of what the system has buffered.
  for (let turn = 0; turn < 100; turn++) await node.request('/oobi');
  const large = () => node.put(Buffer.alloc(20_000, 0x20), newLog(node).signed());
  expect(await until('the budget to fill', async () => (await large()).json)).toMatchObject({ code: 'overloaded' });
  expect((await node.receipt(newLog(node).signed())).status).toBe(200);
  for (const socket of stalled) socket.destroy();
  await until('room', async () => (await large()).status === 204);
});

test('requests piled on one connection are refused past a limit', async () => {
  const node = await Node.start();
  const answers = await buffer(
    open(node, 'GET /oobi HTTP/1.1\r\nhost: a\r\n\r\n'.repeat(4 * NODE_LIMITS.requestsPerConnection)),
  );
  expect(answers.toString()).toMatch(/^HTTP\/1.1 200[^]*HTTP\/1.1 429[^]*unanswered/);
});
