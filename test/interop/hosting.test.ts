import { afterAll, expect, test } from 'vitest';
import { totp } from '../support/codes.js';
import { Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { comparable, Kli, stateSeenByStranger, type Witness } from './support/kli.js';

afterAll(cleanUp);

const headAt = async (node: Node, aid: string, tenant?: string) =>
  (await node.rpc('kel_state', { aid, tenant })).verified;

async function enrolled(kli: Kli, witness: Witness) {
  const printed = await kli.as('witness authenticate', '--witness', witness.aid, '--url-only');
  const secret = /secret=([A-Z2-7]{32})/.exec(printed)![1]!;
  return (time = Date.now()) => ['--authenticate', '--code', `${witness.aid}:${totp(secret, time)}`];
}

test.for(['keripy', 'gleifKeri'] as const)('%s enrols, and is then receipted only with a code', async (client) => {
  const node = await Node.start({ args: ['--second-factor', 'optional'] });
  const kli = await Kli.create([node], client);
  await kli.incept([node]);
  const code = await enrolled(kli, node);
  await kli.as('interact', '--receipt-endpoint', ...code());
  await node.restart();
  const earlier = Date.now() - 5 * 60_000;
  await kli.as('rotate', ...code(earlier), '--code-time', new Date(earlier).toISOString().replace('Z', '+00:00'));
  expect(comparable(await headAt(node, kli.aid))).toEqual({ ...(await kli.keyState()), s: '2', et: 'rot' });

  await expect(enrolled(kli, node)).rejects.toThrow();
  expect(await kli.as('interact', '--receipt-endpoint')).toContain('403');
  expect((await node.state(kli.aid)).head.s).toBe('2');
});

test('kli uses three tenants behind one URL, and sends one of them codes', async () => {
  const node = await Node.start({ args: ['--second-factor', 'optional'] });
  const tenants: Witness[] = await Promise.all([0, 1, 2].map(() => node.rpc('tenant_add', { role: 'witness' })));
  const kli = await Kli.incepted(tenants.slice(0, 2));
  await kli.resolve(tenants[2]!.oobi);
  await kli.as('rotate', '--witness-add', tenants[2]!.aid, '--toad', '2');
  const expected = await kli.keyState();
  expect(expected.b).toEqual(tenants.map(({ aid }) => aid));
  for (const { aid } of tenants) expect(comparable(await headAt(node, kli.aid, aid))).toEqual(expected);
  expect(await stateSeenByStranger(tenants[2]!, kli.aid)).toEqual(expected);
  expect((await node.rpcResponse('kel_state', { aid: kli.aid })).error.data.code).toBe('unknown-aid');

  const single = await Kli.incepted([tenants[0]!], '--receipt-endpoint');
  const code = await enrolled(single, tenants[0]!);
  await single.as('interact', '--receipt-endpoint', ...code());
  expect(await single.as('interact', '--receipt-endpoint')).toContain('403');
  expect((await headAt(node, single.aid, tenants[0]!.aid)).s).toBe('1');
});

test('keri 2 works with the OOBI that is printed for it', async () => {
  const pool = await Promise.all([Node.start(), Node.start()]);
  const witnesses = await Promise.all(
    pool.map(async (node) => {
      const oobi = /\S+\?version=2/.exec(node.process.stdout)![0];
      expect((await node.cli('status')).stdout).toContain(oobi);
      return { aid: node.aid, oobi };
    }),
  );
  const kli = await Kli.create(witnesses, 'keri2');
  await kli.incept(witnesses);
  await kli.as('interact', '--version', '2.0', '--receipt-endpoint');
  await kli.as('rotate', '--version', '2.0');
  const status = await kli.as('status');
  for (const node of pool) {
    const { verified, receipts } = await node.state(kli.aid);
    expect([verified.s, verified.et, receipts]).toEqual(['2', 'rot', pool.map(({ aid }) => aid)]);
    expect(status).toContain(verified.k[0]);
  }
  expect(status).toMatch(/Receipts:\s+2/);
});
