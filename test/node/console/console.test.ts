import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { layOut } from '../../../src/node/console/lanes.js';
import { connect, RpcError } from '../../../src/node/ports/rpc/index.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { cleanUp } from '../../support/processes.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start();
});
afterAll(cleanUp);

test('a link is traded once for a session, which can call only what the console needs', async () => {
  const { url } = JSON.parse((await node.cli('console', '--json')).stdout);
  const ticket = url.split('#ticket=')[1];
  const trade = (bearer: string, headers = {}) =>
    fetch(`${node.info.rpc}/console/session`, {
      method: 'POST',
      headers: { authorization: `Bearer ${bearer}`, ...headers },
    });
  const callWith = async (token: string, method: any) =>
    (await connect({ url: node.info.rpc, token })).call(method, {});
  expect(url).not.toContain(node.token);
  await expect(callWith(ticket, 'node_status')).rejects.toMatchObject({ code: 'unauthorized' });
  expect((await trade(ticket, { origin: 'https://other.test' })).status).toBe(403);
  const { session } = (await (await trade(ticket)).json()) as { session: string };
  expect([(await trade(ticket)).status, (await trade(session)).status, (await trade('')).status]).toEqual([
    401, 401, 401,
  ]);
  expect(await callWith(session, 'node_status')).toMatchObject({ aid: node.aid });
  for (const method of ['console_open', 'kel_submit', 'allow_add', 'attest_issue'])
    await expect(callWith(session, method)).rejects.toMatchObject({ code: 'unknown-method' });
  for (const secret of [node.token, ticket, session])
    expect(node.process.stdout + node.process.stderr).not.toContain(secret);
});

test('rpc.discover gives the parameters that are really checked', async () => {
  const { openrpc, methods } = await node.rpc('rpc.discover');
  expect([openrpc, methods.find(({ name }: any) => name === 'kel_timeline').params]).toMatchObject([
    '1.3.2',
    [
      { name: 'aid', required: true, schema: { type: 'string' } },
      { name: 'from', required: false },
      { name: 'limit', required: false, schema: { maximum: 200, default: 50 } },
      { name: 'tenant', required: false },
    ],
  ]);
  for (const { name, params } of methods) {
    for (const { name: missing } of params.filter(({ required }: any) => required))
      expect((await node.rpcResponse(name, {})).error.message, name).toContain(`${missing}:`);
  }
  expect((await node.rpcResponse('kel_list', { limit: 201 })).error.data.code).toBe('invalid-params');
});

test('the typed client tells a refusal from a port that is not RPC', async () => {
  const client = await connect({ dataDir: node.dir });
  await expect(client.call('kel_state', { aid: Log.incept().aid })).rejects.toBeInstanceOf(RpcError);
  const misled = await connect({ url: node.info.http, token: 'none' });
  await expect(misled.call('node_status', {})).rejects.toThrow('is not the RPC port of a keld node');
});

describe('exploring', () => {
  test('pages of AIDs miss none, a search finds any part, and guests are apart', async () => {
    const logs = Array.from({ length: 7 }, () => Log.incept());
    const guest = Log.incept();
    await node.submit(...logs.map((log) => log.signed()));
    await node.put(guest.signed());
    const list = async (query: object) => (await node.rpc('kel_list', query)).aids.map(({ aid }: any) => aid);
    const paged: string[] = [];
    for (let cursor: string | null | undefined; cursor !== null;) {
      const page = await node.rpc('kel_list', { limit: 3, cursor });
      paged.push(...page.aids.map(({ aid }: any) => aid));
      cursor = page.cursor;
    }
    expect(paged).toEqual([node.aid, ...logs.map(({ aid }) => aid)].sort());
    expect(await list({ search: logs[3]!.aid.slice(30) })).toEqual([logs[3]!.aid]);
    expect([await list({ guests: true }), await list({ search: guest.aid })]).toEqual([[guest.aid], [guest.aid]]);
  });

  test.for(['JSON', 'CBOR', 'MGPK'] as const)('a timeline spells out %s anchors, within its limits', async (kind) => {
    const seals = [{ a: ['<b>', 7] }, 'x'.repeat(1000), ...Array.from({ length: 20 }, () => ({}))];
    const tip = Log.incept({ kind }).interact({ kind, seals });
    await node.submit(tip.stream());
    const { events, earlier } = await node.rpc('kel_timeline', { aid: tip.aid, limit: 1 });
    expect([earlier, events]).toMatchObject(['0', [{ said: tip.said, standing: 'verified', anchorCount: 22 }]]);
    expect(events[0].anchors).toEqual(['{"a": ["<b>", 7]}', `"${'x'.repeat(399)}…`, ...Array(14).fill('{}')]);
  });

  test('escrow still says what each message waits for after a restart', async () => {
    const missing = Log.incept().interact();
    await node.submit(missing.interact().signed());
    await node.restart();
    expect(await node.rpc('escrow_list', { aid: missing.aid })).toMatchObject({
      total: 1,
      messages: [{ type: 'ixn', sn: '2', code: 'awaiting-prior', reason: expect.stringContaining(missing.said) }],
    });
  });
});

test('a branch keeps its own lane down to the event that it left', () => {
  const event = (said: string, prior: string | null) => ({ said, prior, onTrunk: said.startsWith('t') });
  const events = [
    event('b3', 'b2'),
    event('t2', 't1'),
    event('b2', 'b1'),
    event('t1', 't0'),
    event('b1', 't0'),
    event('t0', null),
  ];
  expect(layOut(events, false)).toEqual([
    { lane: 1, joining: [], passing: [] },
    { lane: 0, joining: [], passing: [1] },
    { lane: 1, joining: [1], passing: [0] },
    { lane: 0, joining: [0], passing: [1] },
    { lane: 1, joining: [1], passing: [0] },
    { lane: 0, joining: [0, 1], passing: [] },
  ]);
});
