import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import type { Node } from '../../support/keld.js';
import { connected, startPeer } from '../../support/pool.js';
import { cleanUp, until } from '../../support/processes.js';

let node: Node;
beforeAll(async () => {
  node = await startPeer({ args: ['--metrics', '127.0.0.1:0'], env: { KELD_SYNC_SECONDS: '1' } });
});
afterAll(cleanUp);

const scrapeText = async () => (await fetch(`${node.info.metrics}/metrics`)).text();

async function scrape(): Promise<Record<string, number>> {
  const samples = (await scrapeText()).matchAll(/^([^#\s]\S*) (\S+)$/gm);
  return Object.fromEntries([...samples].map(([, name, value]) => [name, Number(value)]));
}

test('metrics follow what the node does', async () => {
  const log = Log.incept({ witnesses: [node.aid] });
  await node.receipt(log.signed());
  await node.post(log.interact().signed());
  await node.post(log.interact().signed());
  await node.post(log.grow(3).signed());
  const seen = await scrape();
  expect(seen).toMatchObject({
    keld_ready: 1,
    keld_receipt_seconds_count: 2,
    keld_receipt_request_seconds_count: 1,
    'keld_verdicts_total{verdict="duplicitous",code="duplicity"}': 1,
    'keld_verdicts_total{verdict="pending",code="awaiting-prior"}': 1,
    'keld_http_responses_total{status="409"}': 1,
    'keld_alerts_total{type="duplicity"}': 1,
    'keld_escrow_messages{tier="stranger"}': 0,
    'keld_mailbox_messages{state="unread"}': 1,
    keld_mailbox_deepest_messages: 1,
    keld_peers: 0,
  });
  expect(seen['keld_escrow_messages{tier="signed"}']! + seen['keld_escrow_messages{tier="claimed"}']!).toBe(1);
  for (const name of ['commit_seconds_sum', 'store_bytes', 'disk_free_bytes', 'mailbox_bytes'])
    expect(seen[`keld_${name}`], name).toBeGreaterThan(0);
});

test('sync lag grows while a peer does not answer, and falls when it does', async () => {
  const peer = await startPeer({ peers: [node] });
  await connected(node, 1);
  peer.process.child.kill('SIGSTOP');
  await until('the lag to grow', async () => (await scrape()).keld_sync_lag_seconds! > 2);
  peer.process.child.kill('SIGCONT');
  await until('the lag to fall', async () => (await scrape()).keld_sync_lag_seconds! < 2);
  const seen = await scrape();
  expect([seen.keld_peers, seen.keld_event_loop_lag_seconds_count! > 0]).toEqual([1, true]);
});

test('the example alert rules use only metrics that exist', async () => {
  const served = await scrapeText();
  const used = readFileSync('config/prometheus-rules.yml', 'utf8').match(/\bkeld_\w+/g)!;
  expect(used.filter((name) => !served.includes(`# TYPE ${name.replace(/_bucket$/, '')} `))).toEqual([]);
});

test('health needs no token on any port; metrics need it on the RPC port, and are not public', async () => {
  const status = async (url: string, token = '') =>
    (await fetch(url, { headers: { authorization: `Bearer ${token}` } })).status;
  const { http, rpc, metrics } = node.info;
  for (const base of [http, rpc, metrics])
    expect([await status(`${base}/livez`), await status(`${base}/readyz`)]).toEqual([200, 200]);
  expect([
    await status(`${http}/metrics`),
    await status(`${rpc}/metrics`),
    await status(`${rpc}/metrics`, node.token),
  ]).toEqual([404, 401, 200]);
});

test('off a terminal, every line of the log is JSON', () => {
  const records = node.process.stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(records).toContainEqual(expect.objectContaining({ msg: 'Alert: duplicity' }));
});
