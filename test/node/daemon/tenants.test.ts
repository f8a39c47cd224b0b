import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client, forward, Inbox } from '../../support/mail.js';
import { connected, holdAll, introduce, stateOf } from '../../support/pool.js';
import { cleanUp, freePort, until } from '../../support/processes.js';
import { addTenant, reportOf, signs, tenantOf } from '../../support/tenants.js';

const posted: any[] = [];
const hook = createServer(async (request, response) => {
  posted.push(JSON.parse(await text(request)));
  response.end();
});
let node: Node;

beforeAll(async () => {
  const port = await freePort();
  hook.listen(port, '127.0.0.1');
  const env = { KELD_PASSPHRASE: 'correct horse', KELD_GUEST_COUNT: '3', KELD_POLL_SECONDS: '1' };
  node = await Node.start({ env, args: ['--webhook', `http://127.0.0.1:${port}/`] });
});
afterAll(() => cleanUp().finally(() => hook.close()));

const codeOf = async (method: string, params: object) => (await node.rpcResponse(method, params)).error?.data.code;
const metrics = async () =>
  (await fetch(`${node.info.rpc}/metrics`, { headers: { authorization: `Bearer ${node.token}` } })).text();

test('a node that has never had a tenant ignores the destination, and has no folder for tenants', async () => {
  const log = Log.incept({ witnesses: [node.aid] });
  expect(await signs(tenantOf(node, witnessKey().text), log)).toBe(true);
  expect(readdirSync(node.dir)).not.toContain('tenants');
});

test('each tenant has its own first-seen view and alerts, and the node sees none of it', async () => {
  const [first, second] = [await addTenant(node), await addTenant(node)];
  const icp = Log.incept({ witnesses: [first.aid, second.aid] });
  const [one, other] = [icp.interact(), icp.interact()];
  expect([await signs(first, one), await signs(second, other)]).toEqual([true, true]);
  expect((await first.receipt(one.signed())).text).toContain(first.aid);
  expect(await first.receipt(other.signed())).toMatchObject({ status: 409, json: { held: one.said } });
  expect((await second.state(icp.aid)).head.d).toBe(other.said);
  expect(await stateOf(node, icp)).toBeUndefined();
  expect((await node.request(`/log?pre=${icp.aid}`)).status).toBe(404);

  const alertsOf = async (each: Node) =>
    (await each.rpc('alert_list', { after: 0 })).alerts.map(({ type }: any) => type);
  expect([await alertsOf(first), await alertsOf(second), await alertsOf(node)]).toEqual([['duplicity'], [], []]);
  expect(await until('the webhook', () => posted[0])).toMatchObject({ type: 'duplicity', tenant: first.aid });
  expect(await metrics()).toContain('keld_alerts_total{type="duplicity"} 1');
});

test('a request finds its tenant by the header, or by the AID or the endpoint in an OOBI', async () => {
  const tenant = await addTenant(node);
  const { aid } = await client(tenant);
  const own = await node.request(`/oobi/${tenant.aid}/controller`);
  expect(own.text).toContain(`"url":"${node.info.http}/"`);
  expect(own.text).not.toMatch(new RegExp(`tcp:|${node.aid}`));
  for (const path of [`/oobi/${aid}/witness/${tenant.aid}`, `/oobi/${aid}/witness`, `/oobi/did:keri:${aid}`])
    expect((await node.request(path)).headers.get('keri-aid')).toBe(aid);
  expect((await node.request(`/oobi/${aid}/witness/${node.aid}`)).status).toBe(404);
  expect((await tenant.request(`/ksn?pre=${aid}`)).text).toContain(`/ksn/${tenant.aid}`);
  expect((await tenant.request('/oobi')).headers.get('keri-aid')).toBe(tenant.aid);
  expect((await node.request('/oobi')).headers.get('keri-aid')).toBe(node.aid);

  const stranger = await tenantOf(node, witnessKey().text).request('/oobi');
  expect(stranger).toMatchObject({ status: 404, json: { code: 'unknown-tenant' } });
  expect((await tenantOf(node, aid).request('/oobi')).headers.get('keri-aid')).toBe(node.aid);
});

test('the commands add a tenant with an allow list, and act on it alone', async () => {
  const key = witnessKey();
  const [customer, other] = [1, 2].map(() => Log.incept({ witnesses: [key.text] })) as [Log, Log];
  const tenant = await addTenant(node, { seed: key.seedText, allow: [`did:keri:${customer.aid}`] });
  expect(tenant.aid).toBe(key.text);
  expect(await signs(tenant, customer)).toBe(true);
  expect(await tenant.receipt(other.signed())).toMatchObject({ status: 403, json: { code: 'not-admitted' } });
  expect((await tenant.cli('allow', 'add', other.aid)).code).toBe(0);
  expect(await signs(tenant, other)).toBe(true);
  expect(await node.rpc('allow_list')).toMatchObject({ enforced: false, aids: [] });

  const added = JSON.parse((await node.cli('tenant', 'add', '--role', 'watcher', '--json')).stdout);
  expect(await reportOf(node, added)).toEqual({ ...added, role: 'watcher', state: 'running', problems: [] });

  const files = readdirSync(node.dir, { recursive: true, encoding: 'utf8' }).map((name) => join(node.dir, name));
  const stored = Buffer.concat(files.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path)));
  for (const form of [key.seed, key.seedText, key.seed.toString('hex'), key.seed.toString('base64url')])
    expect(stored.includes(form) || node.process.stderr.includes(String(form))).toBe(false);
});

test('bad input is refused by name, and a seed is added only once even by calls that race', async () => {
  const { seedText, text } = witnessKey();
  const codes = await Promise.all([1, 2, 3].map(() => codeOf('tenant_add', { role: 'witness', seed: seedText })));
  expect(codes.sort()).toEqual(['tenant-conflict', 'tenant-conflict', undefined]);
  for (const params of [{}, { role: 'king' }, { role: 'witness', seed: text }, { role: 'witness', allow: ['../x'] }])
    expect(await codeOf('tenant_add', params)).toBe('invalid-params');
  for (const aid of [node.aid, witnessKey().text, Log.incept().aid])
    expect(await codeOf('tenant_remove', { aid })).toBe('unknown-tenant');
  expect(await codeOf('kel_list', { tenant: witnessKey().text })).toBe('unknown-tenant');
  expect(await codeOf('kel_submit', { tenant: text })).toBe('invalid-params');
  expect(await codeOf('tenant_move_out', { aid: text, dataDir: 'relative' })).toBe('invalid-params');
  for (const dataDir of [node.dir, join(node.dir, 'tenants', 'x'), join(node.dir, 'rpc.token'), join(node.dir, '..')])
    expect(await codeOf('tenant_move_out', { aid: text, dataDir })).toBe('tenant-conflict');
  expect((await reportOf(node, { aid: text })).state).toBe('running');
});

test("mail and quotas are a tenant's own, and removing one ends its streams", async () => {
  const [first, second] = [await addTenant(node), await addTenant(node)];
  const owner = Log.incept({ witnesses: [first.aid, second.aid] });
  for (const tenant of [first, second]) await tenant.receipt(owner.signed());
  const [inbox, empty] = [first, second].map((tenant) => Inbox.of(tenant, owner, { '/note': 0 })) as [Inbox, Inbox];
  await empty.opened();
  expect((await first.post(forward(owner, owner.aid, '/note', Log.incept().raw))).status).toBe(204);
  await inbox.next(1);
  expect(empty.events).toEqual([]);

  const guest = Log.incept();
  await second.put(guest.signed());
  await first.put(...Array.from({ length: 10 }, () => Log.incept().signed()));
  expect((await first.rpc('node_status')).guests.count).toBeLessThanOrEqual(3);
  expect(await stateOf(second, guest)).toBeDefined();

  await node.rpc('tenant_remove', { aid: first.aid });
  await until('the stream to end', () => inbox.response!.destroyed);
  expect(await first.receipt(owner.signed())).toMatchObject({ status: 404, json: { code: 'unknown-tenant' } });
  expect(empty.response!.destroyed).toBe(false);
  empty.close();
});

test('metrics have as many lines with more tenants', async () => {
  const keldLines = async () => (await metrics()).split('\n').filter((line) => line.startsWith('keld_')).length;
  await client(await addTenant(node));
  const before = await keldLines();
  for (let count = 0; count < 3; count++) await client(await addTenant(node));
  expect(await keldLines()).toBe(before);
});

test('tenants peer with a lone node and with each other, and a watcher among them follows a log', async () => {
  const [lone, first, second] = [await Node.start(), await addTenant(node), await addTenant(node)];
  const witnesses = [lone, first, second];
  const icp = Log.incept({ witnesses: witnesses.map(({ aid }) => aid) });
  for (const witness of witnesses) await witness.receipt(icp.signed());
  for (const witness of witnesses) await introduce(witness, ...witnesses.filter((other) => other !== witness));
  for (const witness of witnesses) await connected(witness, 2);
  const next = icp.interact();
  await lone.receipt(next.signed());
  await holdAll(witnesses, next, 3);

  const watcher = await addTenant(node, { role: 'watcher' });
  await watcher.rpc('watch_add', { oobi: `${node.info.http}/oobi/${icp.aid}/witness/${first.aid}` });
  await node.rpc('tenant_remove', { aid: second.aid });
  const last = next.rotate();
  await first.receipt(last.signed());
  await holdAll([lone, first, watcher], last, 2);
  expect(node.process.stderr).not.toContain('"level":50');
});
