import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { examine } from '../../../src/node/cli/doctor/examine.js';
import { checkLocations } from '../../../src/node/cli/doctor/locations.js';
import { Visitor } from '../../../src/node/cli/doctor/visitor.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { cleanUp, freePort } from '../../support/processes.js';

interface Answer {
  status: number;
  type: string;
  text: string;
}

let node: Node;
const proxies: Server[] = [];
beforeAll(async () => {
  node = await Node.start();
});
afterEach(() => void vi.useRealTimers());
afterAll(() => {
  for (const proxy of proxies) proxy.close();
  return cleanUp();
});

async function startProxy(alter: (answer: Answer, path: string) => Partial<Answer>, maxHeaderSize = 128 * 1024) {
  const proxy = createServer({ maxHeaderSize }, async ({ url = '' }, response) => {
    const { status, headers, text } = await node.request(url);
    const real = { status, type: headers.get('content-type')!, text };
    const answer = { ...real, ...alter(real, url) };
    response.writeHead(answer.status, { 'content-type': answer.type }).end(answer.text);
  });
  proxies.push(proxy);
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(proxy.address() as { port: number }).port}`;
}

/** All but the warnings that every node on loopback earns, and every proxy that passes no WebSockets. */
async function complaintsAbout(oobi: string) {
  const found = [];
  for await (const finding of examine(await Visitor.trusting([new URL(oobi)], []), new URL(oobi))) found.push(finding);
  return found.filter(
    ({ check, result, message }) =>
      result !== 'ok' && check !== 'peering' && !message.includes('only from this machine'),
  );
}

test('the running node is found healthy, but for being local; a dead port exits with 1 and a remedy', async () => {
  const { code, stdout } = await node.cli('doctor', '--json');
  expect([code, JSON.parse(stdout).findings.map(({ check, result }: any) => `${check} ${result}`)]).toEqual([
    0,
    [
      'reachable ok',
      'oobi ok',
      'signatures ok',
      'advertised warning',
      'advertised warning',
      'key ok',
      'clock ok',
      'headers ok',
      'ready ok',
      'peering ok',
      'attention ok',
    ],
  ]);
  expect(await keld(['doctor', `http://127.0.0.1:${await freePort()}`])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAILED +reachable .*refused.*\n +Fix: .*firewall/),
  });
});

const at = (route: string, change: Partial<Answer>) => (_: Answer, path: string) =>
  path.startsWith(route) ? change : {};

test.for<[string, Parameters<typeof startProxy>[0], string, string]>([
  ['has no node behind it', () => ({ status: 502 }), 'oobi', 'status 502'],
  ['serves a web page', at('/oobi', { text: '<html>' }), 'signatures', 'does not verify'],
  ['adds a charset', at('/oobi', { type: 'application/json+cesr; charset=utf-8' }), 'oobi', 'clients refuse'],
  [
    'rewrites URLs',
    ({ text }) => ({ text: text.replace('http://127', 'http://128') }),
    'signatures',
    'does not verify',
  ],
  ['damages a signature', ({ text }) => ({ text: `${text.slice(0, -8)}AAAAAAAA` }), 'signatures', 'does not verify'],
  ['hides a route', at('/ksn', { status: 404, text: '' }), 'key', 'status 404'],
  ['sends a route elsewhere', at('/ksn', { text: 'hello' }), 'key', 'not signed'],
  ['fronts a node that is not ready', at('/readyz', { status: 503, text: '{"problems":["Full."]}' }), 'ready', 'Full.'],
])('a proxy that %s', async ([, alter, check, cause]) => {
  expect(await complaintsAbout(`${await startProxy(alter)}/oobi`)).toMatchObject([
    { check, message: expect.stringContaining(cause), fix: expect.any(String) },
  ]);
});

test('a URL with a path prefix is examined, and a proxy that drops WebSockets is named', async () => {
  const port = await freePort();
  const base = `http://127.0.0.1:${port}/keri/oobi/w1`;
  await Node.start({ port, args: ['--public-url', `${base}/`] });
  for (const url of [base, `${base}/`, ` "${base}/oobi" `]) {
    const { code, stdout } = await keld(['doctor', url]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/ok +ready .*\n +ok +peering/)]);
  }
  expect((await keld(['doctor', await startProxy(() => ({}))])).stdout).toMatch(
    /WARNING +peering +Peers cannot get through.*Upgrade header.*\n +Fix: .*nginx/,
  );
});

test('a proxy that refuses long headers', async () => {
  expect(await complaintsAbout(`${await startProxy(() => ({}), 8192)}/oobi`)).toMatchObject([{ check: 'headers' }]);
});

test.for([
  [60, 'warning', 'behind'],
  [-600, 'failed', 'ahead of'],
] as const)('a clock that differs by %i s', async ([seconds, result, direction]) => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  expect(await complaintsAbout(node.oobi)).toMatchObject([
    { check: 'clock', result, message: expect.stringContaining(direction) },
  ]);
});

test("a controller's OOBI is not a node's", async () => {
  const log = Log.incept({ witnesses: [node.aid] });
  await node.receipt(log.signed());
  expect(await complaintsAbout(`${node.info.http}/oobi/${log.aid}/witness`)).toMatchObject([
    { check: 'signatures', message: expect.stringContaining('not a node') },
  ]);
});

test('an advertised URL that is dead, leads elsewhere, is local to a remote node, or is not allowed', async () => {
  const judge = async (url: string, oobi = node.oobi, typed = [new URL(node.oobi)]) =>
    (await checkLocations(await Visitor.trusting(typed, []), new URL(oobi), { aid: node.aid, urls: [url] }))[0]!
      .message;
  expect(await judge(`http://127.0.0.1:${await freePort()}/`)).toContain('cannot be reached');
  expect(await judge(`tcp://127.0.0.1:${await freePort()}/`)).toContain('cannot be reached');
  expect(await judge(await startProxy(() => ({ text: '' })))).toContain('something other than this node');
  expect(await judge(node.info.http, 'https://witness.example/oobi')).toContain('its own machine');
  for (const url of [node.info.http, node.info.tcp!])
    expect(await judge(url, node.oobi, [])).toContain('was not tried');
});
