import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { CatchUp } from '../../../src/node/witness/catch-up.js';
import { Log } from '../../support/controller.js';
import { witnessKey } from '../../support/keys.js';
import { nodeKey, openDataFolder } from '../../support/parts.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

/** Each wait spans several synced writes, which can take more than the default second. */
const eventually = (check: () => void) => vi.waitFor(check, 20_000);

const RESTORED = { reason: 'restored', since: '2026-01-01T00:00:00.000000+00:00' } as const;
const [own, up, down] = [nodeKey.text, witnessKey().text, witnessKey().text];

test('each log is released when its own witnesses have answered, and one with a fork or no other witness is not', async () => {
  const node = await openDataFolder(scratchFolder());
  const incept = (...others: string[]) => Log.incept({ witnesses: [own, ...others] });
  const logs = [incept(up), incept(up, down), incept(), incept(up)];
  await node.take(...logs.map((log) => log.signed()));
  node.holds.impose(RESTORED);
  const next = logs.map((log) => log.interact());
  await node.intake.takeAll(
    [...next, logs[3]!.interact()].map((event) => readSigned(event.signed())),
    { via: 'sync' },
  );

  const catchUp = new CatchUp(node, {
    namedPeers: undefined,
    syncWith: async () => false,
    ask: async (_aid, witness) => witness === up,
  });
  catchUp.start();
  await eventually(() => expect(catchUp.status).toEqual({ logs: 3, waitingFor: { [down]: 1 }, unknowable: 2 }));
  expect(next.map((event) => node.receiptFor(event) !== undefined)).toEqual([true, false, false, false]);
  expect((await node.take(next[1]!.interact().signed())).problems).toMatchObject([{ code: 'not-signing' }]);

  // Its inception has no rival, but what follows may have been signed since the backup.
  const unknown = incept(down);
  expect((await node.take(unknown.interact().stream())).problems.at(-1)).toMatchObject({ code: 'not-signing' });
  expect(node.receiptFor(unknown)).toBeDefined();
  await eventually(() => expect(catchUp.status?.waitingFor).toEqual({ [down]: 2 }));
  catchUp.stop();
  await node.store.close();
});

test('what is owed is signed after a crash at the moment when the hold lifts', async () => {
  const dir = scratchFolder();
  const node = await openDataFolder(dir);
  await node.owed.settle();
  node.holds.impose(RESTORED);
  const log = Log.incept({ witnesses: [own] }).interact();
  await node.intake.takeStream(log.stream(), { via: 'operator' });
  vi.spyOn(node.owed, 'settle').mockRejectedValue(new Error('killed'));
  await expect(node.signing.resume()).rejects.toThrow('killed');
  expect(node.receiptFor(log)).toBeUndefined();
  await node.store.close();

  const again = await openDataFolder(dir);
  again.owed.start();
  await eventually(() => expect(again.receiptFor(log)).toBeDefined());
  await again.owed.settle();
  await again.store.close();
});

test.for(['signing.hold', 'store'])('a hold outlasts the loss of %s', async (name) => {
  const dir = scratchFolder();
  const node = await openDataFolder(dir);
  await node.pipeline.run(() => node.holds.impose(RESTORED));
  await node.store.close();
  rmSync(join(dir, name), { recursive: true });
  const again = await openDataFolder(dir);
  expect(again.signing.hold).toEqual(RESTORED);
  await again.store.close();
});
