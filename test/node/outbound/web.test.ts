import { createServer, type RequestListener, type Server } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { loadConfig } from '../../../src/node/config/config.js';
import { AddressGuard } from '../../../src/node/outbound/address-guard.js';
import { ForbiddenAddressError, OutboundClient } from '../../../src/node/outbound/client.js';
import { retryAfterMs } from '../../../src/node/outbound/headers.js';
import { proxyFor } from '../../../src/node/outbound/proxies.js';
import { openWebSocket } from '../../../src/node/outbound/websocket.js';

const servers: Server[] = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

async function serve(handler?: RequestListener) {
  const server = createServer(handler);
  servers.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  return { server, port, url: `http://127.0.0.1:${port}` };
}

const [closed, open] = [new AddressGuard([], false), new AddressGuard([], true)];
const get = (client: OutboundClient, url: string, typedOrigin?: string) =>
  client.request({ url: new URL(url), method: 'GET', typedOrigin }, new AbortController().signal);

test('every kind of redirect is followed, but not for ever', async () => {
  const { url } = await serve(({ url: path, headers }, response) => {
    const next = {
      '/301': '/302',
      '/302': '/303',
      '/303': '/307',
      '/307': '/308',
      '/308': '/end',
      '/302?loop': '/302?loop',
    }[path!];
    if (next) response.writeHead(parseInt(path!.slice(1)), { location: next }).end();
    else response.end(headers['user-agent']);
  });
  const client = new OutboundClient(open);
  expect((await get(client, `${url}/301`)).body.toString()).toMatch(/^keld\/\d/);
  await expect(get(client, `${url}/302?loop`)).rejects.toThrow(/more than 5/);
});

test('the origin that the operator typed cannot redirect to another private one, nor lend its connection', async () => {
  let reached = 0;
  const other = await serve((_request, response) => response.end(String(reached++)));
  const typed = await serve(({ url }, response) =>
    response.writeHead(url === '/' ? 200 : 302, { location: other.url }).end(),
  );
  const client = new OutboundClient(closed);
  expect((await get(client, typed.url, typed.url)).status).toBe(200);
  await expect(get(client, typed.url)).rejects.toThrow(ForbiddenAddressError);
  await expect(get(client, `${typed.url}/away`, typed.url)).rejects.toThrow(ForbiddenAddressError);
  expect(reached).toBe(0);
});

test.for([
  ['gzip', gzipSync],
  ['br', brotliCompressSync],
] as const)('%s is read, and capped by its real size', async ([name, compress]) => {
  const { url } = await serve(({ url: path }, response) =>
    response.writeHead(200, { 'content-encoding': name }).end(compress(Buffer.alloc(Number(path!.slice(1)), 'a'))),
  );
  const client = new OutboundClient(open);
  expect((await get(client, `${url}/3`)).body.toString()).toBe('aaa');
  await expect(get(client, `${url}/1000000`)).rejects.toThrow(/too large/);
});

test('a proxy is given the address that the guard passed, and nothing that it refused, for a WebSocket too', async () => {
  const target = await serve(({ headers }, response) => response.end(headers.host));
  const proxy = await serve();
  const asked: unknown[] = [];
  proxy.server.on('connect', ({ url, headers }, socket) => {
    asked.push([url, headers['proxy-authorization']]);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(target.port, '127.0.0.1').unref()).pipe(socket.unref());
  });
  const config = await loadConfig({}, { HTTP_PROXY: `user:p%40ss@127.0.0.1:${proxy.port}` });
  const url = `http://localhost:${target.port}`;
  await expect(get(new OutboundClient(closed, undefined, config), url)).rejects.toThrow(ForbiddenAddressError);
  expect(asked).toEqual([]);
  const client = new OutboundClient(new AddressGuard(['127.0.0.1'], false), undefined, config);
  expect((await get(client, url)).body.toString()).toBe(`localhost:${target.port}`);
  const tunnel = [`127.0.0.1:${target.port}`, `Basic ${btoa('user:p@ss')}`];
  expect(asked).toEqual([tunnel]);

  const dial = (by: OutboundClient) => openWebSocket(by, { url: new URL(url) }, new AbortController().signal);
  await expect(dial(new OutboundClient(closed, undefined, config))).rejects.toThrow(ForbiddenAddressError);
  await expect(dial(client)).rejects.toMatchObject({ status: 200 });
  expect(asked).toEqual([tunnel, tunnel]);
});

// Only the verdict is asked for here: nothing connects to these.
test('no-proxy names domains, addresses, ranges and ports', async () => {
  const config = await loadConfig(
    {},
    { HTTPS_PROXY: 'proxy.test:3128', no_proxy: '.a.test, b.test:8443,10.0.0.0/8,::1,[::2]:443,1.2.3.4/99' },
  );
  const direct = ['a.test', 'x.a.test', '10.1.2.3', '::1', '::2'];
  const hosts = [...direct, 'xa.test', 'b.test', '11.0.0.1', '1.2.3.4'];
  expect(hosts.filter((host) => !proxyFor(config, 'https:', host, '443'))).toEqual(direct);
  expect([proxyFor(config, 'https:', 'b.test', '8443'), proxyFor(config, 'http:', 'c.test', '80')]).toEqual([
    undefined,
    undefined,
  ]);
});

test('Retry-After is read as seconds or as a date, up to an hour', () => {
  const wait = (status: number, value?: string) => retryAfterMs({ status, headers: { 'retry-after': value } });
  expect([wait(429, '7'), wait(429), wait(503), wait(503, '99999'), wait(200, '7')]).toEqual([
    7000,
    5000,
    undefined,
    3_600_000,
    undefined,
  ]);
  expect(wait(503, new Date(Date.now() + 60_000).toUTCString())).toBeGreaterThan(30_000);
});
