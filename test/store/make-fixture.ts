// Writes a small store with something of every kind in it, and its backup. Run it once for each format: tsx make-fixture.ts FOLDER
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { codeHeader, enrol, withCode } from '../support/codes.js';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { keys, witnessKey } from '../support/keys.js';
import { client, forward } from '../support/mail.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { createRegistry, issue } from '../support/registry.js';

const [folder = '', key, keyFile] = [process.argv[2], witnessKey(), join(scratchFolder(), 'key')];
mkdirSync(folder, { recursive: true });
writeFileSync(keyFile, key.seedText);
const node = await Node.start({ args: ['--key-file', keyFile, '--second-factor', 'optional'] });
const witnesses = [node.aid];

const [root, guest, stranger] = [await client(node), Log.incept(), Log.incept()];
const dip = Log.incept({ witnesses, delegator: root });
const registry = createRegistry(root);
const credential = issue(registry);
const tip = root.approve(dip, registry, credential).rotate();
await node.put(guest.signed(), dip.signed(), tip.stream(), registry.raw, credential.raw);
await node.put(dip.interact().signed(), dip.interact().signed());
await node.put(tip.reply('/end/role/add', { cid: root.aid, role: 'mailbox', eid: node.aid }));
await node.put(forward(guest, root.aid, '/challenge', '{"words":"for the owner"}'));
await node.rpc('allow_add', { aid: root.aid });
await node.rpc('watch_add', { aid: guest.aid });
await node.put(Log.incept().signed());

const erased = await client(node);
await node.rpc('block_add', { aid: erased.aid, erase: true });
await node.rpc('quota_set', { aid: root.aid, bytes: 1 << 20 });
const enrolled = await client(node);
const secret = await enrol(node, enrolled);
await withCode(node, enrolled.signed(), codeHeader(secret));

// One message waits in each tier of escrow.
const missing = [tip.interact(), stranger];
const waiting = missing.map((event) => event.interact());
await node.put(...waiting.map((event) => event.signed()), missing[0]!.interact().signed(keys(1)));

const logs = await Promise.all(
  [root, dip, guest].map(async ({ aid }) => {
    const { status, verified, head, receipts } = await node.state(aid);
    return { aid, state: { status, verified, head, receipts }, log: (await node.rpc('kel_log', { aid })).base64 };
  }),
);
await node.restart();
await node.cli('backup', join(folder, 'backup'));
await node.process.stop();
cpSync(join(node.dir, 'signing.record'), join(folder, 'signing.record'));
cpSync(join(node.dir, 'store'), join(folder, 'store'), {
  recursive: true,
  filter: (path) => !/^(LOG|LOCK)/.test(basename(path)),
});
const expected = {
  time: Date.now(),
  seed: key.seed.toString('hex'),
  logs,
  erased: erased.aid,
  enrolled: { aid: enrolled.aid, secret },
  missing: Buffer.concat(missing.map((event) => event.signed())).toString(),
  waiting: waiting.map(({ aid, said }) => ({ aid, said })),
};
writeFileSync(join(folder, 'expected.json'), `${JSON.stringify(expected, null, 2)}\n`);
await cleanUp();
