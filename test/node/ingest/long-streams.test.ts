import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { decodeKey } from '../../../src/kel/cesr/primitives.js';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { NODE_LIMITS } from '../../../src/kel/limits.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { keys, witnessKeys } from '../../support/keys.js';
import { MemoryWitness } from '../../support/memory-witness.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

test('a log of many pages is exported whole, and verified by way of the disk, where an early rival is still found', async () => {
  const root = Log.incept();
  const dip = Log.incept({ delegator: root });
  const seals = [{ note: 'x'.repeat(100_000) }];
  const tip = Array.from({ length: 50 }).reduce<Log>((log) => log.interact({ seals }), dip);
  const node = await Node.start();
  await node.submit(root.approve(dip).stream(), tip.stream());
  const [file, temporary] = [join(scratchFolder(), 'log'), scratchFolder()];
  await node.cli('export', tip.aid, '--out', file);
  const exported = readFileSync(file);
  expect(exported.length).toBeGreaterThan(NODE_LIMITS.verifiedInMemoryBytes);
  expect(exported.toString('base64') === (await node.rpc('kel_log', { aid: tip.aid })).base64).toBe(true);
  expect((await node.cli('export', '--all')).bytes.includes(exported)).toBe(true);

  writeFileSync(file, dip.interact().signed(), { flag: 'a' });
  const { stdout } = await keld(['verify', file, '--json'], { env: { TMPDIR: temporary } });
  expect(JSON.parse(stdout)).toMatchObject({
    counts: { accepted: 53, duplicitous: 1 },
    states: { [tip.aid]: { d: tip.said } },
  });
  expect(existsSync(temporary) && readdirSync(temporary)).toEqual([]);
});

test('among signatures that are verified on other threads, each bad one is found', async () => {
  const node = await Node.start();
  const tips = Array.from({ length: 20 }, () => Log.incept({ witnesses: witnessKeys(2) }).grow(4));
  const streams = tips.map((tip, place) => {
    const stream = tip.stream();
    // The last signature is a witness's, and the one 92 characters before its two is the controller's.
    const at = stream.length - (place === 3 ? 20 : place === 11 ? 200 : 0);
    return at === stream.length ? stream : stream.fill(stream[at] === 0x41 ? 'B' : 'A', at, at + 1);
  });
  expect((await node.submit(...streams)).problems).toMatchObject([
    { aid: tips[3]!.aid, code: 'awaiting-receipts' },
    { aid: tips[11]!.aid, code: 'bad-signature' },
  ]);
  expect(node.process.stderr).not.toContain('main thread');
});

test('a signature that was verified ahead counts only under the key that is in force', () => {
  const witness = new MemoryWitness();
  const [icp, thief] = [Log.incept(), keys(1)];
  const forged = readSigned(icp.interact({ keys: thief }).signed());
  forged.attachments.proved = new Map([[forged.attachments.controller[0]!.raw, decodeKey(thief[0]!.text)!]]);
  witness.submit(icp.signed());
  expect(witness.submit(forged).outcome).toMatchObject({ code: 'bad-signature' });
});
