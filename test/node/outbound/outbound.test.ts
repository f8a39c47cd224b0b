import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../../src/kel/dialects/keri1/write.js';
import { AddressGuard } from '../../../src/node/outbound/address-guard.js';
import { ForbiddenAddressError, OutboundClient } from '../../../src/node/outbound/client.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client } from '../../support/mail.js';
import { cleanUp, until } from '../../support/processes.js';

const servers: Server[] = [];
afterAll(async () => {
  for (const server of servers) server.close().closeAllConnections();
  await cleanUp();
});

async function mock(handler: RequestListener = (_request, response) => response.writeHead(204).end()) {
  const bodies: string[] = [];
  const server = createServer(async (request, response) => {
    bodies.push(Buffer.concat(await request.toArray()).toString());
    handler(request, response);
  });
  servers.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { bodies, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/` };
}

// Only the verdict is asked for here: nothing connects to these.
test('the guard tells public addresses from the rest, in every spelling', () => {
  const guard = new AddressGuard(['10.1.0.0/16'], false);
  const refused = [
    '127.0.0.2',
    '0.0.0.0',
    '10.2.0.1',
    '172.31.0.1',
    '192.168.0.1',
    '169.254.0.1',
    '100.64.0.1',
    '224.0.0.1',
    '::',
    '::1',
    '::ffff:127.0.0.1',
    '::ffff:a02:1',
    '64:ff9b::7f00:1',
    'fe80::1',
    'fd00::1',
    'name',
  ];
  const permitted = ['10.1.2.3', '11.0.0.1', '172.32.0.1', '2a00::1'];
  expect([...refused, ...permitted].filter((ip) => guard.permits(ip))).toEqual(permitted);
});

describe('the client', () => {
  const get = (guard: AddressGuard, url: string, deadlineMs?: number) =>
    new OutboundClient(guard, deadlineMs).request({ url: new URL(url), method: 'GET' }, new AbortController().signal);
  const [closed, open] = [new AddressGuard([], false), new AddressGuard([], true)];

  test('does not connect to a refused address, by number or by name', async () => {
    const { url, bodies } = await mock();
    for (const host of ['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]']) {
      await expect(get(closed, url.replace('127.0.0.1', host))).rejects.toThrow(ForbiddenAddressError);
    }
    expect(bodies).toEqual([]);
    expect((await get(open, url.replace('127.0.0.1', 'localhost'))).status).toBe(204);
  });

  test('checks each redirect', async () => {
    const target = await mock();
    const redirector = await mock((_request, response) => response.writeHead(307, { location: target.url }).end());
    let checks = 0;
    const onlyOnce = Object.assign(new AddressGuard([], true), { permits: () => checks++ === 0 });
    await expect(get(onlyOnce, redirector.url)).rejects.toThrow(ForbiddenAddressError);
    expect(target.bodies).toEqual([]);
    expect((await get(open, redirector.url)).status).toBe(204);
  });

  test('gives up on a silent server, and on a flood', async () => {
    await expect(get(open, (await mock(() => undefined)).url, 100)).rejects.toThrow(/aborted/);
    await expect(
      get(open, (await mock((_request, response) => response.end(Buffer.alloc(1 << 20)))).url),
    ).rejects.toThrow(/too large/);
  });
});

describe('an answer for a mailbox at another witness', () => {
  async function askThrough(node: Node, url: string) {
    const elsewhere = witnessKey();
    const location = writeClaim({ type: 'location', aid: elsewhere.text, scheme: 'http', url }, Date.now());
    const [asker, subject] = [Log.incept({ witnesses: [elsewhere] }), await client(node)];
    await node.put(
      asker.witnessed(),
      withAttachments(location, { couples: [elsewhere.couple(location)] }),
      asker.query('ksn', { i: subject.aid, src: node.aid }),
    );
  }

  test('is forwarded after an introduction, and again if it fails', async () => {
    const { url, bodies } = await mock((_request, response) =>
      response.writeHead(bodies.length === 1 ? 503 : 204).end(),
    );
    await askThrough(await Node.start(), url);
    await until('the forward', () => bodies.length === 6);
    expect(bodies.map((body) => JSON.parse(body)).map(({ t, r }) => r ?? t)).toEqual([
      'icp',
      'icp',
      '/loc/scheme',
      '/loc/scheme',
      '/end/role/add',
      '/fwd',
    ]);
  });

  test('is not sent to loopback by a public node, unless the operator allows it', async () => {
    const { url, bodies } = await mock();
    const args = ['--public-url', 'https://witness.test/'];
    const guarded = await Node.start({ args });
    await askThrough(guarded, url);
    await until('the refusal', async () => (await guarded.rpc('node_status')).mail.undelivered > 0);
    expect(bodies).toEqual([]);
    await askThrough(await Node.start({ args, env: { KELD_OUTBOUND_ALLOW: '127.0.0.1' } }), url);
    await until('the forward', () => bodies.some((body) => body.includes('/fwd')));
  });
});
