import { readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { cleanUp } from '../../support/processes.js';

afterAll(cleanUp);

test('when the record loses what a repaired store still lacks, the witness holds back', async () => {
  const node = await Node.start();
  const [store, record] = [join(node.dir, 'store'), join(node.dir, 'signing.record')];
  const icp = Log.incept({ witnesses: [node.aid] });
  await node.receipt(icp.signed());
  await node.restart();
  const { size } = statSync(record);
  expect((await node.receipt(icp.interact().signed())).status).toBe(200);

  await node.restart('SIGKILL', async () => {
    for (const name of readdirSync(store)) if (name.endsWith('.log')) rmSync(join(store, name));
  });
  expect((await node.rpc('node_status')).damage.lostLogs).toBe(1);
  await node.restart('SIGKILL', async () => truncateSync(record, size));
  expect(await node.receipt(icp.interact().signed())).toMatchObject({ status: 503, json: { code: 'not-signing' } });
});
