import { afterAll, beforeAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { closeFakes, FakeWitness } from '../../support/fake-witness.js';
import { Node } from '../../support/keld.js';
import { witnessKey } from '../../support/keys.js';
import { client, forward, Inbox } from '../../support/mail.js';
import { cleanUp } from '../../support/processes.js';

let node: Node;
let sender: Log;
beforeAll(async () => {
  // Routine polls are too far apart to be what finds a rotation here.
  node = await Node.start({ env: { KELD_POLL_SECONDS: '3600' } });
  sender = await client(node);
});
afterAll(async () => {
  await closeFakes();
  await cleanUp();
});

const chooseMailbox = (owner: Log) => owner.reply('/end/role/add', { cid: owner.aid, role: 'mailbox', eid: node.aid });
const inboxOf = (signer: Log) => Inbox.of(node, signer, { '/challenge': 0 });

/** How much of a new piece of mail each reader has, once the one with the new key has it. */
async function mailSeenBy(rotated: Log, ...others: Inbox[]) {
  const current = inboxOf(rotated);
  await current.opened();
  await node.post(forward(sender, rotated.aid, '/challenge', '{"v":"ACDC10JSON000000_","1":"secret"}'));
  await current.next(1);
  await node.rpc('node_status');
  for (const inbox of [current, ...others]) inbox.close();
  return [current, ...others].map(({ events }) => events.length);
}

test('a node that is only a mailbox asks the witnesses before it lets a reader in', async () => {
  const witness = await FakeWitness.start();
  const icp = Log.incept({ witnesses: [witness.key] });
  witness.hold(icp);
  await node.put(icp.witnessed(), witness.location, chooseMailbox(icp));
  await node.post(forward(sender, icp.aid, '/multisig', '{"v":"ACDC10JSON000000_","1":"earlier"}'));
  const earlier = inboxOf(icp);
  await earlier.opened();
  const rotated = icp.rotate();
  witness.hold(rotated);
  const retired = Inbox.of(node, icp, { '/challenge': 0, '/multisig': 0 });
  expect(await mailSeenBy(rotated, retired, earlier)).toEqual([1, 0, 0]);
  expect(retired.response).toBeUndefined();
});

test.each([
  ['with its receipts', (rotated: Log) => rotated.witnessed()],
  ['without them', (rotated: Log) => rotated.signed()],
])('with no witness to ask, the owner brings the rotation, %s', async (_how, message) => {
  const icp = Log.incept({ witnesses: [witnessKey()] });
  await node.put(icp.witnessed(), chooseMailbox(icp));
  const earlier = inboxOf(icp);
  await earlier.opened();
  const rotated = icp.rotate();
  await node.post(message(rotated));
  expect(await mailSeenBy(rotated, inboxOf(icp), earlier)).toEqual([1, 0, 0]);
});
