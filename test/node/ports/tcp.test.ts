import { connect } from 'node:net';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writePaced } from '../../../src/node/base/paced-writer.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { client, forward, mailboxQuery } from '../../support/mail.js';
import { cleanUp, until } from '../../support/processes.js';
import { verified } from '../../support/verdicts.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start();
});
afterAll(cleanUp);

function dial() {
  const socket = connect(Number(new URL(node.info.tcp!).port), '127.0.0.1').on('error', () => undefined);
  const line = { socket, text: '', types: () => [...line.text.matchAll(/"t":"(\w+)"/g)].map(([, type]) => type) };
  socket.on('data', (chunk) => (line.text += chunk));
  return line;
}

test('receipts and answers come back on the socket, with the log of the node before the first', async () => {
  const icp = Log.incept({ witnesses: [node.aid] });
  const line = dial();
  line.socket.write(icp.signed());
  await until('the receipt', () => line.types().length === 2);
  expect(verified(icp.signed(), line.text).tip(icp)).toBe(icp.said);
  const parameters = { i: icp.aid, src: node.aid };
  for (const [message, total] of [
    [icp.interact().signed(), 3],
    [icp.query('ksn', parameters), 4],
    [icp.query('logs', parameters), 6],
  ] as const) {
    line.socket.write(message);
    await until('the answer', () => line.types().length === total);
  }
  expect(line.types()).toEqual(['icp', 'rct', 'rct', 'rpy', 'icp', 'ixn']);
  line.socket.destroy();
});

test('a stranger, a fork and junk get no receipt, and what follows them still does', async () => {
  const icp = await client(node);
  const [first, fork] = [icp.interact(), icp.interact()];
  const line = dial();
  line.socket.end(Buffer.concat([Log.incept().signed(), Buffer.from('junk'), first.signed(), fork.signed()]));
  await until('the end', () => line.socket.closed);
  expect([line.types(), line.text]).toEqual([['rct'], expect.stringContaining(first.said)]);
});

test('mail is taken whole, even across a pause, and read', async () => {
  const owner = await client(node);
  const sent = forward(owner, owner.aid, '/challenge', '{"t":"note"}', '-CAA');
  const line = dial();
  line.socket.write(Buffer.concat([mailboxQuery(node, owner, { '/challenge': 0 }), sent.subarray(0, -20)]));
  await sleep(100);
  line.socket.write(sent.subarray(-20));
  await until('the mail', () => line.text);
  expect(line.text).toBe('{"t":"note"}-CAA');
  line.socket.destroy();
});

test('a reader that stalls is dropped, and is written no more than one chunk', async () => {
  const stalled = new PassThrough({ highWaterMark: 16 });
  expect(await writePaced(stalled, Buffer.alloc(1000), 20)).toBe(false);
  expect([stalled.destroyed, await writePaced(stalled, 'more')]).toEqual([true, false]);
  expect(await writePaced(new PassThrough({ highWaterMark: 16 }).resume(), Buffer.alloc(1000), 5000)).toBe(true);
});
