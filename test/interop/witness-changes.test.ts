import { afterAll, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, stateSeenByStranger } from './support/kli.js';

afterAll(cleanUp);

test('keld is added at sequence number 20 and takes the history; once cut, it receipts no more', async () => {
  const [keripy, node] = await Promise.all([KeripyWitness.start(), Node.start()]);
  const kli = await Kli.incepted([keripy]);
  for (let sn = 1; sn < 20; sn++) await kli.as('interact', '--receipt-endpoint');
  await kli.resolve(node.oobi);

  await kli.as('rotate', '--witness-add', node.aid, '--toad', '2');
  const joined = await kli.keyState();
  expect(joined).toMatchObject({ s: '14', b: [keripy.aid, node.aid] });
  expect(comparable((await node.state(kli.aid)).verified)).toEqual(joined);
  expect(await stateSeenByStranger(node, kli.aid)).toEqual(joined);
  expect((await node.request(`/receipts?pre=${kli.aid}&sn=19`)).json.code).toBe('not-a-witness');

  await kli.as('rotate', '--witness-cut', node.aid, '--toad', '1');
  await kli.as('interact');
  // Clients do not tell a witness that it is cut, so the news is brought to it here.
  const after = async (fn: number) =>
    Buffer.from(await (await fetch(`${keripy.http}/log?pre=${kli.aid}&fn=${fn.toString(16)}`)).arrayBuffer());
  expect((await node.put(await after(21))).status).toBe(204);
  expect(await node.state(kli.aid)).toMatchObject({ status: 'verified', head: { s: '16' }, receipts: [keripy.aid] });
  expect((await node.receipt(await after(22))).json.code).toBe('not-a-witness');
  expect(await stateSeenByStranger(keripy, kli.aid)).toEqual(await kli.keyState());
});
