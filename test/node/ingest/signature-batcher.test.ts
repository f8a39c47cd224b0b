import { setImmediate } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { SignatureBatcher } from '../../../src/node/ingest/signatures/signature-batcher.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { keys } from '../../support/keys.js';
import { cleanUp } from '../../support/processes.js';

afterAll(cleanUp);

test('events get their turns in the order of arrival, whichever group is verified first or fails', async () => {
  const groups: { size: number; resolve: () => void; reject: (error: Error) => void }[] = [];
  const arrivals = new SignatureBatcher({
    prove: ({ length }) => new Promise((resolve, reject) => groups.push({ size: length, resolve, reject })),
  });
  const [signed, turns] = [readSigned(Log.incept().signed()), [] as number[]];
  const joined = Array.from({ length: 35 }, (_, place) => arrivals.join(signed).then(() => turns.push(place)));
  await setImmediate();
  expect(groups.map(({ size }) => size)).toEqual([16, 16, 3]);

  groups[2]!.resolve();
  groups[1]!.reject(new Error('The thread has gone.'));
  await setImmediate();
  expect(turns).toEqual([]);
  groups[0]!.resolve();
  await Promise.all(joined);
  expect(turns).toEqual([...joined.keys()]);
});

test('among requests that arrive together, only those signed with the key in force get a receipt', async () => {
  const node = await Node.start();
  const tips = Array.from({ length: 64 }, () => Log.incept({ witnesses: [node.aid] }));
  await Promise.all(tips.map((tip) => node.receipt(tip.signed())));
  const isForged = (place: number) => place % 5 === 0;
  // A stopped process finds every request waiting when it goes on.
  node.process.child.kill('SIGSTOP');
  const answers = tips.map((tip, place) =>
    node.receipt(tip.interact(isForged(place) ? { keys: keys(1) } : {}).signed()),
  );
  setTimeout(() => node.process.child.kill('SIGCONT'), 300);
  expect((await Promise.all(answers)).map(({ status, json }) => json?.code ?? status)).toEqual(
    tips.map((_, place) => (isForged(place) ? 'bad-signature' : 200)),
  );
});
