import { request } from 'node:http';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { cleanUp } from '../../support/processes.js';
import { verified } from '../../support/verdicts.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start();
});
afterAll(cleanUp);

function post(body: string, headers: Record<string, string> = {}) {
  return new Promise<{ status?: number; json: any }>((resolve, reject) => {
    const options = { method: 'POST', headers: { authorization: `Bearer ${node.token}`, ...headers } };
    request(node.info.rpc, options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, json: text && JSON.parse(text) });
    })
      .on('error', reject)
      .end(body);
  });
}

const STATUS = '{"jsonrpc":"2.0","id":"a","method":"node_status"}';

test.for<[Record<string, string>, number]>([
  [{}, 200],
  [{ host: 'localhost:1234', origin: 'http://localhost:1234' }, 200],
  [{ authorization: '' }, 401],
  [{ authorization: 'Bearer wrong' }, 401],
  [{ host: 'evil.test' }, 403],
  [{ host: '127.0.0.1.evil.test' }, 403],
  [{ host: 'evil.test:5652', origin: 'http://evil.test:5652' }, 403],
  [{ origin: 'https://evil.test' }, 403],
  [{ origin: 'http://127.0.0.1:1' }, 403],
  [{ origin: 'null' }, 403],
])('with the headers %j the status is %i', async ([headers, expected]) => {
  const { status, json } = await post(STATUS, headers);
  expect([status, json.result?.aid]).toEqual([expected, expected === 200 ? node.aid : undefined]);
});

test.for<[string, number, string]>([
  ['{', -32700, 'parse-error'],
  ['[]', -32600, 'invalid-request'],
  ['{"id":1,"method":"node_status"}', -32600, 'invalid-request'],
  ['{"jsonrpc":"2.0","id":1,"method":"constructor"}', -32601, 'unknown-method'],
  ['{"jsonrpc":"2.0","id":1,"method":"kel_state","params":{"aid":7}}', -32602, 'invalid-params'],
  ['{"jsonrpc":"2.0","id":1,"method":"kel_submit","params":{}}', -32602, 'invalid-params'],
  ['{"jsonrpc":"2.0","id":1,"method":"kel_submit","params":{"base64":"!"}}', -32602, 'invalid-params'],
  ['{"jsonrpc":"2.0","id":1,"method":"kel_submit","params":{"cesr":"<html>"}}', -32000, 'not-cesr'],
  [`{"jsonrpc":"2.0","id":1,"method":"kel_log","params":{"aid":"E${'A'.repeat(43)}"}}`, -32000, 'unknown-aid'],
])('%s is error %i', async ([body, code, name]) => {
  expect((await post(body)).json.error).toMatchObject({ code, data: { code: name } });
});

test('a batch answers its calls, and not its notifications', async () => {
  const notification = '{"jsonrpc":"2.0","method":"node_status"}';
  expect((await post(`[${notification},${STATUS}]`)).json).toMatchObject([
    { id: 'a', result: { role: 'witness', peers: 0, issuer: null } },
  ]);
  expect((await post(notification)).status).toBe(204);
});

test('a submitted log comes back with its delegators first', async () => {
  const root = Log.incept();
  const dip = Log.incept({ delegator: root });
  const approval = root.approve(dip);
  expect(await node.rpc('kel_submit', { cesr: dip.signed().toString() })).toMatchObject({
    problems: [{ verdict: 'pending', code: 'awaiting-delegator', aid: dip.aid }],
  });
  expect(await node.submit(approval.stream(), dip.signed())).toMatchObject({
    counts: { accepted: 2, duplicate: 1 },
    problems: [],
  });
  const replay = Buffer.from((await node.rpc('kel_log', { aid: dip.aid })).base64, 'base64');
  expect([replay.indexOf(root.raw), verified(replay).tip(dip)]).toEqual([0, dip.said]);
  expect(await node.rpc('kel_duplicity', { aid: dip.aid })).toEqual([]);
});
