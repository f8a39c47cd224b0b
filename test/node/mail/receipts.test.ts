import { afterAll, expect, test } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { Log } from '../../support/controller.js';
import { keys } from '../../support/keys.js';
import { nodeKey, openParts } from '../../support/parts.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

const witnesses = [nodeKey.text];

async function openWitness() {
  const node = await openParts(scratchFolder());
  const mailed = ({ aid }: Log) =>
    node.mailboxes
      .read(aid, new Map([['/receipt', 0]]), 1e6)
      .map(({ content }) => (readSigned(content).message as any).said);
  return { ...node, mailed };
}

test.for(['gossip', 'sync', 'poll', 'operator', 'tcp'] as const)(
  'a client gets its receipt by mail when what its event waited for comes by %s',
  async (via) => {
    const { take, intake, mailed, store } = await openWitness();
    const arrive = (message: Buffer) => intake.takeAll([readSigned(message)], { via });

    const first = Log.incept({ witnesses });
    const second = first.interact();
    await take(second.signed());
    await arrive(first.signed());
    expect(mailed(first)).toEqual([second.said]);

    const group = Log.incept({ witnesses, keys: keys(2) });
    await take(group.signed([group.keys[0]!]));
    await arrive(group.signed());
    expect(mailed(group)).toEqual([group.said]);
    await store.close();
  },
);

test('an effect runs only once its change is on disk, and carries its source', async () => {
  const { pipeline, intake, store } = await openWitness();
  const seen: string[] = [];
  store.timeCommits(() => seen.push('synced'));
  pipeline.on('committed', ({ source, receipted }) => seen.push(`${source.via} ${receipted}`));
  await intake.takeAll([readSigned(Log.incept({ witnesses }).signed())], { via: 'sync' });
  expect(seen).toEqual(['synced', 'sync true']);
  await store.close();
});
