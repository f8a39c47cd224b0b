import { cpSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Level } from 'level';
import { afterAll, expect, test } from 'vitest';
import { logStateOf } from '../../src/kel/views/key-state.js';
import { checkStore } from '../../src/store/check.js';
import { PREFIX, sortable } from '../../src/store/keyspace.js';
import { StoreFolder } from '../../src/store/store-folder.js';
import { nodeKey, openDataFolder } from '../support/parts.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { seeded } from '../support/random.js';
import { histories } from '../support/scenarios.js';
import { isSoak } from './support.js';

afterAll(cleanUp);

const SEEDS = Array.from({ length: isSoak ? 100 : 2 }, (_, seed) => seed + 2);
const LOSSES_PER_HISTORY = 8;

test.for(SEEDS)(
  'history %i: whichever journal entry is lost, the store heals when its messages come again',
  async (seed) => {
    const [{ tips, shuffled }] = fc.sample(histories(nodeKey.text), { seed, numRuns: 1 }) as [any];
    const [original, random] = [scratchFolder(), seeded(seed)];
    const statesOf = ({ ledger }: any) =>
      tips.map(({ aid, history }: any) => {
        const { status, head, verified } = logStateOf(ledger, aid) as any;
        return {
          status,
          head: head?.d,
          verified: verified?.d,
          receipts: history.map((each: any) => ledger.find(each)?.signatures.witness.length),
        };
      });
    const node = await openDataFolder(original);
    await node.take(...shuffled);
    await node.take(...shuffled);
    const [before, { length }] = [statesOf(node), node.store.journal];
    await node.store.close();

    for (let count = 0; count < LOSSES_PER_HISTORY; count++) {
      const [dir, lost] = [scratchFolder(), random.below(length)];
      cpSync(original, dir, { recursive: true });
      const level = new Level(join(dir, 'store'));
      await level.del(PREFIX.journal + sortable(lost));
      await level.close();
      new StoreFolder(join(dir, 'store')).noteDamage('An entry is lost.');

      const again = await openDataFolder(dir);
      await again.take(...shuffled);
      await again.take(...shuffled);
      expect(statesOf(again), `entry ${lost}`).toEqual(before);
      expect(again.damage.status, `entry ${lost}`).toBeNull();
      expect(await checkStore(again.store, join(dir, 'scratch')), `entry ${lost}`).toMatchObject({
        problems: [],
        signedTwice: [],
      });
      await again.store.close();
    }
  },
);
