import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test, vi } from 'vitest';
import { Health } from '../../../src/node/ops/health.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { openParts } from '../../support/parts.js';

afterAll(cleanUp);

test('a write that hangs ends readiness, then liveness, and both return when it ends', async () => {
  const { store, pipeline, disk } = await openParts(scratchFolder());
  // A write from the start that is still being synced would count as hanging.
  await store.durable();
  const health = new Health(pipeline, [disk], { readyMs: 20, liveMs: 1000 });
  expect(await health.check()).toEqual({ live: true, ready: false, problems: ['The node is starting.'] });
  health.enter('running');
  expect(await health.check()).toEqual({ live: true, ready: true, problems: [] });

  let finishWrite!: () => void;
  const durable = vi.spyOn(store, 'durable').mockReturnValue(new Promise((resolve) => (finishWrite = resolve)));
  expect(await health.check()).toMatchObject({ ready: false, problems: [expect.stringContaining('finished no work')] });
  await sleep(1050);
  expect(await health.check()).toMatchObject({ live: false, ready: false });
  expect(durable).toHaveBeenCalledOnce();
  finishWrite();
  await sleep(0);
  expect(await health.check()).toEqual({ live: true, ready: true, problems: [] });

  durable.mockRestore();
  await store.close();
  expect(await health.check()).toMatchObject({ live: false, problems: [expect.stringContaining('has failed')] });
});

test('a full disk ends readiness, but a restart would not help', async () => {
  const { store, health } = await openParts(scratchFolder(), { KELD_MIN_FREE_BYTES: String(2 ** 52) });
  health.enter('running');
  expect(await health.check()).toMatchObject({ live: true, ready: false, problems: [expect.stringContaining('disk')] });
  await store.close();
});

test('a witness that has stopped signing is not ready', async () => {
  const { store, health } = await openParts(scratchFolder());
  health.enter('running');
  store.signing.hold.set({ reason: 'restored', since: '' });
  await store.durable();
  expect(await health.check()).toMatchObject({
    live: true,
    ready: false,
    problems: [expect.stringContaining('restored')],
  });
  await store.close();
});
