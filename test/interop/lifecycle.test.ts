import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, stateSeenByStranger } from './support/kli.js';

afterAll(cleanUp);

/** Without the time of confirmation, which moves on by itself. */
const stateByCommand = async (node: Node, aid: string) => ({
  ...JSON.parse((await node.cli('state', aid, '--json')).stdout),
  confirmedAt: undefined,
});

describe('three keld witnesses', () => {
  let pool: Node[];
  beforeAll(async () => {
    pool = await Promise.all([Node.start(), Node.start(), Node.start()]);
  });

  test.for([
    { client: 'keripy', flags: [] },
    { client: 'keripy', flags: ['--receipt-endpoint'] },
    { client: 'oldKeripy', flags: [] },
    { client: 'gleifKeri', flags: [] },
  ] as const)('$client incepts, interacts and rotates with flags $flags', async ({ client, flags }) => {
    const kli = await Kli.create(pool, client);
    await kli.incept(pool, ...flags);
    await kli.as('interact', '--data', '[{"note":"é ☃"}]', ...flags);
    await kli.as('rotate', '--toad', '2', ...flags);

    const expected = await kli.keyState();
    expect(expected).toMatchObject({ s: '2', et: 'rot', bt: '2', b: pool.map(({ aid }) => aid) });
    expect(await stateSeenByStranger(pool[1]!, kli.aid)).toEqual(expected);
    for (const node of pool) {
      const before = await stateByCommand(node, kli.aid);
      expect(before).toMatchObject({ status: 'verified', receipts: expected.b });
      expect(comparable(before.verified)).toEqual(expected);
      await node.restart();
      expect(await stateByCommand(node, kli.aid)).toEqual(before);
    }
    await kli.as('interact', ...flags);
    expect((await pool[0]!.state(kli.aid)).verified.s).toBe('3');
  });
});

test('a pool that mixes keripy and keld', async () => {
  const [keripy, first, second] = await Promise.all([KeripyWitness.start(), Node.start(), Node.start()]);
  const kli = await Kli.incepted([first, keripy, second]);
  await kli.as('interact', '--receipt-endpoint');
  await kli.as('rotate');

  const expected = await kli.keyState();
  expect(expected.s).toBe('2');
  expect(await first.state(kli.aid)).toMatchObject({
    status: 'verified',
    receipts: [first.aid, keripy.aid, second.aid],
  });
  expect(await stateSeenByStranger(keripy, kli.aid)).toEqual(expected);
  expect(await stateSeenByStranger(second, kli.aid)).toEqual(expected);
  expect((await first.request(`/oobi/${kli.aid}/witness`)).text).toContain(`"url":"${keripy.http}/"`);
});
