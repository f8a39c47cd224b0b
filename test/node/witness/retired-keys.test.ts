import { afterAll, expect, test } from 'vitest';
import { endRolesOf } from '../../../src/kel/views/endpoints.js';
import { Log } from '../../support/controller.js';
import { witnessKey } from '../../support/keys.js';
import { nodeKey, openParts } from '../../support/parts.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

test("a witness takes a role under retired keys only from another of the AID's witnesses", async () => {
  const parts = await openParts(scratchFolder());
  const fellow = witnessKey();
  const icp = Log.incept({ witnesses: [nodeKey, fellow] });
  await parts.take(icp.rotate().stream());
  const reply = icp.reply('/end/role/add', { cid: icp.aid, role: 'agent', eid: witnessKey().text });
  const rolesAfter = async (relayedBy?: string) => {
    await parts.intake.takeStream(reply, { via: relayedBy ? 'sync' : 'http', relayedBy });
    return endRolesOf(parts.ledger, icp.aid).length;
  };
  expect([await rolesAfter(), await rolesAfter(witnessKey().text), await rolesAfter(fellow.text)]).toEqual([0, 0, 1]);
  await parts.store.close();
});
