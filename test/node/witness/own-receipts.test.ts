import { afterAll, expect, test } from 'vitest';
import { formatTime } from '../../../src/kel/time.js';
import { Log } from '../../support/controller.js';
import { witnessKey } from '../../support/keys.js';
import { nodeKey, openParts } from '../../support/parts.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

test('a restored witness is not stopped by its own receipt of a delegated recovery that comes before the approval', async () => {
  const { take, intake, holds, ledger, store } = await openParts(scratchFolder());
  const root = Log.incept();
  const dip = Log.incept({ witnesses: [nodeKey, witnessKey()], delegator: root });
  const [rotation, recovery] = [dip.rotate(), dip.rotate()];
  const approved = root.approve(dip).approve(rotation);
  await take(approved.stream(), rotation.stream());
  holds.impose({ reason: 'restored', since: formatTime(Date.now()) });

  await intake.takeStream(recovery.witnessed(), { via: 'sync' });
  expect(holds.current?.reason).toBe('restored');
  await intake.takeStream(approved.approve(recovery).signed(), { via: 'sync' });
  expect(ledger.log(dip.aid)?.verified?.said).toBe(recovery.said);

  await intake.takeStream(Buffer.concat([recovery.interact().witnessed(), recovery.interact().witnessed()]), {
    via: 'sync',
  });
  expect(holds.current?.reason).toBe('conflict');
  await store.close();
});
