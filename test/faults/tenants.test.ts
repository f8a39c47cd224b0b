import { existsSync, readdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { keld, Node } from '../support/keld.js';
import { witnessKey } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { addTenant, reaches, reportOf, signs, tenantOf } from '../support/tenants.js';

afterAll(cleanUp);

/** A tenant that has signed one event after its inception, and the rival of that event. */
async function signedTenant(node: Node) {
  const seed = witnessKey().seedText;
  const tenant = await addTenant(node, { seed });
  const icp = Log.incept({ witnesses: [tenant.aid] });
  const [signed, rival] = [icp.interact(), icp.interact()];
  expect(await signs(tenant, signed)).toBe(true);
  return { seed, tenant, signed, rival };
}

const errorOf = async (node: Node, method: string, params: object) =>
  (await node.rpcResponse(method, params)).error?.message;
const startIn = (dir: string) => keld(['start', '--data-dir', dir, '--http', '127.0.0.1:0', '--rpc', '127.0.0.1:0']);

test('a seed that is removed and added again signs no rival, and is held back if its record was harmed', async () => {
  const node = await Node.start();
  const cases = [
    await signedTenant(node),
    await signedTenant(node),
    await signedTenant(node),
    await signedTenant(node),
  ];
  const [whole, cutAfter, lostAfter, cutBefore] = cases.map(({ tenant }) => join(tenant.dir, 'signing.record'));
  const cut = (path: string) => truncateSync(path, readFileSync(path).indexOf('\n') + 1);
  cut(cutBefore!);
  for (const { tenant } of cases) await node.rpc('tenant_remove', { aid: tenant.aid });
  expect(readdirSync(join(whole!, '..')).sort()).toEqual(['signing.record', 'tenant.json']);
  cut(cutAfter!);
  rmSync(lostAfter!);
  await node.restart('SIGKILL');

  expect((await node.rpc('tenant_list')).tenants).toEqual([]);
  for (const { seed, rival } of cases) expect(await signs(await addTenant(node, { seed }), rival)).toBe(false);
  const [first, ...harmed] = cases;
  expect(await signs(first!.tenant, first!.signed.interact())).toBe(true);
  await reaches(node, first!.tenant, 'running');
  for (const { tenant } of harmed) expect((await tenant.rpc('node_status')).hold.reason).toBe('damaged');

  const seed = readFileSync(join(node.dir, 'node.key'), 'utf8');
  expect(await errorOf(node, 'tenant_add', { role: 'witness', seed })).toContain('own identity');
});

test('a tenant moves out and back, and only one place signs at a time', async () => {
  const env = { KELD_PASSPHRASE: 'correct horse' };
  const [node, dir] = [await Node.start({ env }), join(scratchFolder(), 'lone')];
  const { seed, tenant, signed, rival } = await signedTenant(node);
  expect((await node.cli('tenant', 'move-out', tenant.aid, dir)).stdout).toContain(`keld start --data-dir ${dir}`);
  expect(readFileSync(join(dir, 'node.key'), 'utf8')).toContain('keld-encrypted-key');
  const [later, laterRival] = [signed.interact(), signed.interact()];
  expect((await tenant.receipt(later.signed())).status).toBe(404);
  expect(await errorOf(node, 'tenant_add', { role: 'witness', seed })).toContain('has moved');
  expect(await errorOf(node, 'tenant_move_out', { aid: tenant.aid, dataDir: scratchFolder() })).toContain('has moved');

  const lone = await Node.start({ dir, env });
  expect([lone.aid, await signs(lone, rival), await signs(lone, later)]).toEqual([tenant.aid, false, true]);
  const moveIn = { role: 'witness', dataDir: dir, seed };
  expect(await errorOf(node, 'tenant_move_in', moveIn)).toContain('another keld is using it');
  await lone.process.stop('SIGKILL');
  expect(await errorOf(node, 'tenant_move_in', { ...moveIn, seed: witnessKey().seedText })).toContain('belongs to');
  expect(await keld(['tenant', 'move-in', dir, '--data-dir', node.dir], { env })).toMatchObject({ code: 0 });
  expect([await signs(tenant, laterRival), await signs(tenant, later.interact())]).toEqual([false, true]);
  expect(await startIn(dir)).toMatchObject({ code: 1, stderr: expect.stringContaining('must sign only there') });
  expect((await node.rpc('tenant_list')).tenants).toMatchObject([{ aid: tenant.aid, state: 'running' }]);
});

/** Has the next start kill itself at the nth rename, which is how each step of a change becomes final. */
function killAtRename(node: Node, nth: number) {
  const script = join(scratchFolder(), 'kill.cjs');
  writeFileSync(
    script,
    `const { promises } = require('node:fs');
    const [rename, rm] = [promises.rename, promises.rm];
    let left = ${nth};
    const step = (path) => /tenants|lone/.test(path) && --left === 0 && process.kill(process.pid, 'SIGKILL');
    promises.rename = (from, to) => (step(to), rename(from, to));
    promises.rm = (path, options) => (/move.json$|store$/.test(path) && step(path), rm(path, options));
    require('node:module').syncBuiltinESMExports();`,
  );
  node.under = ['env', `NODE_OPTIONS=--require=${script}`];
  return node.restart().finally(() => (node.under = []));
}

const stepsOf = (some: number[], all: number) =>
  process.env.SOAK ? Array.from({ length: all }, (_, place) => place + 1) : some;

test.for(stepsOf([6, 7], 9))(
  'killed at step %i of a move out, one place signs, and the move can be finished',
  async (step) => {
    const [node, dataDir] = [await Node.start(), join(scratchFolder(), 'lone')];
    const { tenant, signed } = await signedTenant(node);
    await killAtRename(node, step);
    await expect(node.rpc('tenant_move_out', { aid: tenant.aid, dataDir })).rejects.toThrow('fetch failed');
    await node.restart();
    const [next, rival] = [signed.interact(), signed.interact()];
    const signsHere = await signs(tenant, next);
    if (signsHere && step > 1) expect((await startIn(dataDir)).stderr).toContain('did not finish');
    expect(signsHere).toBe(step <= 6);

    await node.rpcResponse('tenant_move_out', { aid: tenant.aid, dataDir });
    expect(existsSync(join(tenant.dir, 'store'))).toBe(false);
    const lone = await Node.start({ dir: dataDir });
    expect([await signs(lone, rival), await signs(lone, next)]).toEqual([!signsHere, signsHere]);
    expect((await tenant.receipt(next.signed())).status).toBe(404);
  },
);

test.for(stepsOf([6], 7))(
  'killed at step %i of a move in, one place signs, and the move can be finished',
  async (step) => {
    const [node, lone] = await Promise.all([Node.start(), Node.start({ dir: join(scratchFolder(), 'lone') })]);
    const icp = Log.incept({ witnesses: [lone.aid] });
    const [next, rival] = [icp.interact(), icp.interact()];
    await lone.receipt(icp.signed());
    await lone.process.stop();
    const moveIn = { role: 'witness', dataDir: lone.dir, seed: readFileSync(join(lone.dir, 'node.key'), 'utf8') };
    await killAtRename(node, step);
    await expect(node.rpc('tenant_move_in', moveIn)).rejects.toThrow('fetch failed');
    await node.restart();
    const tenant = tenantOf(node, lone.aid);
    expect(await signs(tenant, rival)).toBe(false);
    const hasLeft = existsSync(join(lone.dir, 'move.json'));
    if (!hasLeft) {
      await lone.restart();
      expect(await signs(lone, next)).toBe(true);
      await lone.process.stop();
    }
    await node.rpc('tenant_move_in', moveIn);
    expect([await signs(tenant, rival), await signs(tenant, next)]).toEqual([hasLeft, !hasLeft]);
  },
);

test.for(stepsOf([2], 2))('killed at step %i of a removal, the seed signs no rival afterwards', async (step) => {
  const node = await Node.start();
  const { seed, tenant, signed, rival } = await signedTenant(node);
  await killAtRename(node, step);
  await expect(node.rpc('tenant_remove', { aid: tenant.aid })).rejects.toThrow('fetch failed');
  await node.restart();
  await node.rpcResponse('tenant_add', { role: 'witness', seed });
  expect([await signs(tenant, rival), await signs(tenant, signed.interact())]).toEqual([false, true]);
});

test('a backup covers every tenant, past ones too, and each comes back held', async () => {
  const node = await Node.start();
  const [kept, removed, moved] = [await signedTenant(node), await signedTenant(node), await signedTenant(node)];
  await node.rpc('tenant_remove', { aid: removed.tenant.aid });
  await node.rpc('tenant_move_out', { aid: moved.tenant.aid, dataDir: scratchFolder() });
  const [file, dir] = [join(scratchFolder(), 'backup'), scratchFolder()];
  expect((await node.cli('backup', file)).code).toBe(0);
  const [forgotten, rival] = [kept.signed.interact(), kept.signed.interact()];
  expect(await signs(kept.tenant, forgotten)).toBe(true);
  await node.process.stop();

  const restored = await keld(['restore', file, '--data-dir', dir, '--key-file', join(node.dir, 'node.key')]);
  expect(restored).toMatchObject({ code: 0, stdout: expect.stringContaining('1 of its tenants') });
  const again = await Node.start({ dir });
  const tenant = tenantOf(again, kept.tenant.aid);
  expect((await tenant.state(rival.aid)).head.d).toBe(kept.signed.said);
  expect(await tenant.receipt(rival.signed())).toMatchObject({ status: 503, json: { code: 'not-signing' } });
  await tenant.rpc('signing_resume');
  expect([await signs(tenant, kept.rival), await signs(tenant, forgotten)]).toEqual([false, true]);

  const readded = await addTenant(again, { seed: removed.seed });
  expect((await readded.rpc('signing_resume')).lifted.reason).toBe('restored');
  expect([await signs(readded, removed.rival), await signs(readded, removed.signed)]).toEqual([false, true]);
  expect(await errorOf(again, 'tenant_add', { role: 'witness', seed: moved.seed })).toContain('has moved');
});

test("one tenant's damage stops no other, nor their backup, and earns no rival a receipt", async () => {
  const node = await Node.start();
  const [sound, torn, blocked, seedless] = [
    await signedTenant(node),
    await signedTenant(node),
    await signedTenant(node),
    await signedTenant(node),
  ];
  const [file, store] = [join(scratchFolder(), 'backup'), join(blocked.tenant.dir, 'store')];
  writeFileSync(file, 'an earlier backup');
  await node.restart('SIGKILL', async () => {
    const folder = join(torn.tenant.dir, 'store');
    for (const name of readdirSync(folder).filter((each) => each.endsWith('.log')))
      truncateSync(join(folder, name), 700);
    renameSync(store, `${store}.aside`);
    writeFileSync(store, 'in the way');
    writeFileSync(join(seedless.tenant.dir, 'tenant.json'), '{"version":1,"ro');
    const { code, stdout } = await node.cli('backup', file, '--json');
    expect([code, JSON.parse(stdout).leftOut.length, readFileSync(file, 'utf8')]).toEqual([1, 3, 'an earlier backup']);
  });

  expect(await signs(sound.tenant, sound.signed.interact())).toBe(true);
  expect((await node.request('/readyz')).status).toBe(200);
  for (const { tenant, rival } of [torn, blocked, seedless]) expect(await signs(tenant, rival)).toBe(false);
  expect((await blocked.tenant.request('/oobi')).json.code).toBe('tenant-down');
  expect((await reportOf(node, seedless.tenant)).problems[0]).toContain('tenant.json is missing or damaged');
  expect((await node.rpc('node_attention')).concerns).toMatchObject([{ kind: 'tenants', count: 3 }]);
  expect((await node.rpc('alert_list', { after: 0 })).alerts).toMatchObject(Array(2).fill({ type: 'tenant-down' }));

  rmSync(store);
  renameSync(`${store}.aside`, store);
  await addTenant(node, { seed: seedless.seed });
  await reaches(node, blocked.tenant, 'running');
  for (const { tenant, signed } of [torn, blocked, seedless]) expect(await signs(tenant, signed.interact())).toBe(true);

  const dir = scratchFolder();
  await keld(['restore', `${file}.incomplete`, '--data-dir', dir, '--key-file', join(node.dir, 'node.key')]);
  const again = await Node.start({ dir });
  expect((await tenantOf(again, sound.tenant.aid).state(sound.signed.aid)).head.d).toBe(sound.signed.said);
  expect(await signs(tenantOf(again, torn.tenant.aid), torn.rival)).toBe(false);
});
