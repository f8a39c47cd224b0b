import { createServer, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { locationOf } from '../../support/fake-witness.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client, Inbox } from '../../support/mail.js';
import { cleanUp, freePort, until } from '../../support/processes.js';

const servers: Server[] = [];
let node: Node;
let subject: Log;
beforeAll(async () => {
  node = await Node.start();
  subject = (await client(node)).grow(399);
  await node.put(subject.stream());
});
afterAll(async () => {
  for (const server of servers) server.close().closeAllConnections();
  await cleanUp();
});

const upTo = (count: number) => Array.from({ length: count }, (_, sn) => sn);
const undelivered = async () => (await node.rpc('node_status')).mail.undelivered;

/** A witness that keeps the number of each event that it takes. `refuse` answers in its place by returning true. */
async function witness(refuse: (response: ServerResponse, sn: number | undefined) => unknown = () => false) {
  const taken: number[] = [];
  const server = createServer(async (request, response) => {
    const { r, e } = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const sn = r === '/fwd' ? parseInt(e.evt.s, 16) : undefined;
    if (refuse(response, sn)) return;
    if (sn !== undefined) taken.push(sn);
    response.writeHead(204).end();
  });
  servers.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { taken, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/` };
}

async function askForLog(...urls: string[]) {
  const keys = urls.map(() => witnessKey());
  const asker = Log.incept({ witnesses: keys });
  const locations = keys.map((key, index) => locationOf(key, urls[index]!));
  await node.put(asker.witnessed(), ...locations, asker.query('logs', { i: subject.aid, src: node.aid }));
  return asker;
}

test('an answer goes to the next witness when one is down, silent, failing or refusing', async () => {
  const [silent, failing, refusing, working, spare] = await Promise.all([
    witness(() => true),
    witness((response) => response.writeHead(500).end()),
    witness((response) => response.writeHead(400).end()),
    witness(),
    witness(),
  ]);
  await askForLog(
    `http://127.0.0.1:${await freePort()}/`,
    silent.url,
    failing.url,
    refusing.url,
    working.url,
    spare.url,
  );
  await until('the whole log', () => working.taken.length === 400);
  expect([working.taken, spare.taken]).toEqual([upTo(400), []]);
});

test('a witness that fails half way is replaced by one that gets the whole answer', async () => {
  const [first, second] = await Promise.all([
    witness((response, sn) => sn === 7 && response.writeHead(403).end()),
    witness(),
  ]);
  await askForLog(first.url, second.url);
  await until('the whole log', () => second.taken.length === 400);
  expect([first.taken, second.taken]).toEqual([upTo(7), upTo(400)]);
});

test('a receiver that asks for a pause gets it, and then the message that it turned away', async () => {
  const pauses = new Map([
    [5, 429],
    [313, 503],
  ]);
  let [resumeAt, early] = [0, 0];
  const { url, taken } = await witness((response, sn) => {
    if (performance.now() < resumeAt) early++;
    const status = pauses.get(sn ?? -1);
    if (!status) return false;
    pauses.delete(sn!);
    resumeAt = performance.now() + 950;
    return response.writeHead(status, { 'retry-after': 1 }).end();
  });
  await askForLog(url);
  await until('the whole log', () => taken.length === 400);
  expect([taken, early]).toEqual([upTo(400), 0]);
});

test.each([
  ['refuses a message', 400, {}],
  ['asks for too long a pause', 429, { 'retry-after': 3600 }],
])('an answer stops, and the log says so, where its only receiver %s', async (_what, status, headers) => {
  const { url, taken } = await witness((response, sn) => sn === 9 && response.writeHead(status, headers).end());
  const before = await undelivered();
  const asker = await askForLog(url);
  await until('the count', async () => (await undelivered()) === before + 1);
  const warning = await node.logged(new RegExp(`(?=.*${asker.aid}).*whole answer`));
  expect(warning).toContain(`took 9 messages: it answered with status ${status}`);
  expect(taken).toEqual(upTo(9));
});

test('a long answer reaches a mailbox at another node whole, past its rate limit', async () => {
  const other = await Node.start({ env: { KELD_RATE_LIMIT: '100', KELD_RATE_EXEMPT: '192.0.2.1' } });
  const asker = Log.incept({ witnesses: [other.aid] });
  const { bytes: receipt } = await other.receipt(asker.signed());
  const inbox = Inbox.of(other, asker, { '/replay': 0 });
  await inbox.opened();
  await node.put(asker.signed(), receipt, (await other.request(`/oobi/${other.aid}/controller`)).bytes);
  await node.put(asker.query('logs', { i: subject.aid, src: node.aid }));
  await until('the whole log', () => inbox.events.length >= 400, 50_000);
  inbox.close();
  expect(inbox.events.map(({ data }) => parseInt(/"s":"(\w+)"/.exec(data)![1]!, 16))).toEqual(upTo(400));
});
