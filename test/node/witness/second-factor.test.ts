import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { base32 } from '@scure/base';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { codeAt, readCodeHeader } from '../../../src/node/witness/one-time-codes.js';
import { askForSecret, codeHeader, enrol, openSecret, withCode, wrongHeader } from '../../support/codes.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { Key, keys, witnessKey } from '../../support/keys.js';
import { client } from '../../support/mail.js';
import { nodeKey, openParts } from '../../support/parts.js';
import { connected, holdAll, startPeer } from '../../support/pool.js';
import { cleanUp, scratchFolder, until } from '../../support/processes.js';
import { exchange } from '../../support/sockets.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start({ args: ['--second-factor', 'optional', '--log-level', 'debug'] });
});
afterAll(cleanUp);
afterEach(() => vi.useRealTimers());

const codeOf = async (answer: ReturnType<Node['request']>) => (await answer).json?.code ?? (await answer).status;

/** An AID whose first right code has come. */
async function guarded(at = node, options: Parameters<typeof Log.incept>[0] = {}) {
  const icp = await client(at, options);
  const secret = await enrol(at, icp);
  const tip = icp.interact();
  expect((await withCode(at, tip.witnessed(), codeHeader(secret))).status).toBe(200);
  const send = (log: Log, header = codeHeader(secret)) => codeOf(withCode(at, log.signed(), header));
  return { tip, secret, send };
}

test("codes are those of RFC 6238's table, and the header has each form that kli writes", () => {
  const secret = Buffer.from('12345678901234567890');
  expect([59, 1111111109, 1234567890, 20000000000].map((seconds) => codeAt(secret, seconds * 1000))).toEqual([
    '287082',
    '081804',
    '005924',
    '353130',
  ]);
  for (const time of ['2026-01-02T03:04:05.000000+00:00', '2026-01-02 03:04:05+00:00', '2026-01-02 05:04:05+02:00'])
    expect(readCodeHeader(`012345#${time}`)).toEqual({ digits: '012345', time: Date.UTC(2026, 0, 2, 3, 4, 5) });
  for (const header of [
    '12345#2026-01-02T03:04:05Z',
    '123456#2026-01-02T03:04:05',
    '123456#',
    '123456#2026-13-02T03:04:05Z',
  ])
    expect(readCodeHeader(header), header).toBeUndefined();
});

test('the public log gets the same sealed secret until the first right code, and never after', async () => {
  const icp = await client(node);
  const secret = await enrol(node, icp);
  expect([secret, await enrol(node, await client(node))]).toEqual([
    expect.stringMatching(/^[A-Z2-7]{32}$/),
    expect.not.stringMatching(secret),
  ]);

  // Enrolment alone enforces nothing, and neither does a code that is not right.
  const rotated = icp.rotate();
  expect([await codeOf(node.receipt(rotated.signed()))]).toEqual([200]);
  const second = rotated.interact();
  expect(await codeOf(withCode(node, second.signed(), wrongHeader(secret)))).toBe(200);
  const { totp } = (await askForSecret(node, icp.stream())).json;
  expect([openSecret(totp, icp.keys[0]!), openSecret(totp, rotated.keys[0]!)]).toEqual([undefined, secret]);

  const third = second.interact();
  expect(await codeOf(withCode(node, third.signed(), codeHeader(secret), '/'))).toBe(204);
  expect(await askForSecret(node, third.stream())).toMatchObject({ status: 409, json: { code: 'already-enrolled' } });
  expect(await codeOf(node.receipt(third.interact().signed()))).toBe('code-required');
});

test("guesses on a replayed event run out for good, and the owner's next event still turns the factor on", async () => {
  const icp = await client(node);
  const secret = await enrol(node, icp);
  for (let count = 0; count < 10; count++) await withCode(node, icp.signed(), wrongHeader(secret));
  await withCode(node, icp.signed(), codeHeader(secret));
  expect(await codeOf(askForSecret(node, icp.stream()))).toBe(200);
  await withCode(node, icp.interact().signed(), codeHeader(secret));
  expect(await codeOf(askForSecret(node, icp.stream()))).toBe('already-enrolled');
});

test('enrolment refuses a forged log, two keys, another suite and junk', async () => {
  const icp = await client(node);
  const answers = [
    Buffer.concat([icp.signed(), icp.rotate({ keys: keys(1) }).signed()]),
    Log.incept().signed(keys(1)),
    Log.incept({ keys: keys(2) }).signed(),
    Log.incept({ keys: [new Key('secp256k1')] }).signed(),
    Buffer.from('junk'),
    Buffer.alloc(0),
  ].map((kel) => codeOf(askForSecret(node, kel)));
  expect(await Promise.all(answers)).toEqual([
    'uncommitted-keys',
    'bad-signature',
    'unsupported-key',
    'unsupported-key',
    'bad-request',
    'bad-request',
  ]);
  expect(await codeOf(node.request('/aids', { method: 'POST', body: '{}' }))).toBe('bad-request');
});

test("no port earns a thief a receipt, or the position of the owner's event", async () => {
  const { tip, secret, send } = await guarded();
  for (const stolen of [tip.interact(), tip.rotate()]) {
    const answers = [node.receipt(stolen.signed()), node.post(stolen.signed()), node.put(stolen.stream())];
    expect(await Promise.all(answers.map(codeOf))).toEqual(Array(3).fill('code-required'));
    expect(await exchange(node.info.tcp!, stolen.signed())).toHaveLength(0);
    expect((await node.submit(stolen.signed())).problems).toMatchObject([{ code: 'code-required' }]);
    await askForSecret(node, stolen.stream());
    expect(await send(stolen, wrongHeader(secret))).toBe('wrong-code');
  }
  // A child of the owner's next event waits in escrow, and that event's code is not its own.
  const own = tip.interact();
  await node.post(own.interact().signed());
  expect(await send(own)).toBe(200);
  await node.rpc('allow_add', { aid: tip.aid });
  expect(await node.state(tip.aid)).toMatchObject({ status: 'verified', head: { d: own.said } });
});

test('a code is good twice, for ten minutes, a step late, and while its event waits in escrow', async () => {
  const { tip, secret, send } = await guarded();
  const [now, next] = [Date.now(), tip.interact()];
  expect(await send(next, codeHeader(secret, now - 620_000))).toBe('stale-code');
  expect(await send(next, codeHeader(secret, now + 120_000))).toBe('stale-code');
  expect(await send(next, 'Bearer of a proxy')).toBe('code-required');
  const sentLate = (steps: number) =>
    `${codeHeader(secret, now - steps * 30_000).slice(0, 7)}${new Date(now).toISOString()}`;
  expect([await send(next, sentLate(2)), await send(next, sentLate(1))]).toEqual(['wrong-code', 200]);

  const [old, third] = [codeHeader(secret, now - 540_000), next.interact()];
  const fourth = third.interact();
  expect([await send(fourth, old), await send(third, old)]).toEqual([202, 200]);
  expect((await node.state(tip.aid)).verified.d).toBe(fourth.said);
});

test('a stranger cannot lock an AID out, and a thief who guesses cannot stop a recovery', async () => {
  const { tip, secret, send } = await guarded();
  const own = tip.interact();
  for (let round = 0; round < 12; round++) {
    for (const message of [tip.signed(), own.signed(keys(1)), own.interact().interact().signed(keys(1))])
      await withCode(node, message, wrongHeader(secret));
  }
  expect(await send(own)).toBe(200);

  const guess = async (log: Log) => {
    const codes = [];
    for (let count = 0; count < 6; count++) codes.push(await send(log, wrongHeader(secret)));
    return codes;
  };
  const [first, second, third] = [own.interact(), own.interact(), own.interact()];
  const fiveTries = [...Array(5).fill('wrong-code'), 'too-many-codes'];
  expect([await guess(first), await guess(second)]).toEqual([fiveTries, fiveTries]);
  await node.restart('SIGKILL');
  expect([await send(first), await send(third)]).toEqual(['too-many-codes', 'too-many-codes']);
  expect((await node.rpc('alert_list', { after: 0 })).alerts).toMatchObject([
    { type: 'wrong-codes', aid: tip.aid, saids: [first.said] },
    { type: 'wrong-codes', aid: tip.aid, saids: [second.said] },
  ]);
  const recovery = own.rotate();
  const after = recovery.interact();
  expect([await send(recovery), await send(after)]).toEqual([200, 200]);

  const mistyped = after.interact();
  await guess(mistyped);
  await node.cli('second-factor', 'unlock', tip.aid);
  expect(await send(mistyped)).toBe(200);
});

test('tries come back after an hour, up to the limit for a day', async () => {
  const parts = await openParts(scratchFolder(), { KELD_SECOND_FACTOR: 'required' });
  const icp = Log.incept({ witnesses: [nodeKey.text] });
  await parts.take(icp.signed());
  const [secret, next] = [base32.encode(parts.secondFactor.secretOf(icp.aid)), icp.interact()];
  const send = async (authorization: string) => {
    const [outcome] = await parts.intake.takeAll([readSigned(next.signed())], { via: 'http', authorization });
    return 'code' in outcome! ? outcome.code : outcome!.verdict;
  };
  vi.useFakeTimers({ toFake: ['Date'] });
  const checked = [];
  for (let hour = 0; hour < 3; hour++, vi.setSystemTime(Date.now() + 3_600_001)) {
    let count = 0;
    while (count < 20 && (await send(wrongHeader(secret))) === 'wrong-code') count++;
    checked.push(count);
  }
  expect(checked).toEqual([5, 5, 0]);
  vi.setSystemTime(Date.now() + 22 * 3_600_000);
  expect(await send(codeHeader(secret))).toBe('accepted');
  await parts.store.close();
});

test('an event that has enough receipts elsewhere is stored unsigned, and the log goes on from it', async () => {
  const other = witnessKey();
  const { tip, send } = await guarded(node, { witnesses: [node.aid, other], fields: { bt: '1' } });
  const missed = tip.interact();
  await node.put(missed.witnessed());
  expect(await node.state(tip.aid)).toMatchObject({ verified: { d: missed.said }, receipts: [other.text] });
  expect(await codeOf(node.receipt(missed.signed()))).toBe('code-required');
  expect([await send(missed.interact()), await send(missed)]).toEqual([200, 200]);
});

test('gossip and sync earn no receipt, and a code that comes after the gossip still turns the factor on', async () => {
  const plain = await startPeer();
  const strict = await startPeer({
    peers: [plain],
    args: ['--second-factor', 'optional', '--metrics', '127.0.0.1:0'],
    env: { KELD_SYNC_SECONDS: '1' },
  });
  await connected(strict, 1);
  const icp = await client(plain, { witnesses: [plain.aid, strict.aid] });
  await holdAll([plain, strict], icp, 2);
  const [secret, first] = [await enrol(strict, icp), icp.interact()];
  await plain.receipt(first.signed());
  await holdAll([plain, strict], first, 2);
  await withCode(strict, first.signed(), codeHeader(secret));

  const refused = async () => /code="code-required"/.test(await (await fetch(`${strict.info.metrics}/metrics`)).text());
  const second = first.interact();
  await plain.receipt(second.signed());
  await until('the gossip to be refused', refused);
  await strict.restart();
  await until('the sync to be refused', refused);
  expect([(await strict.state(icp.aid)).head.d, (await plain.state(icp.aid)).receipts]).toEqual([
    first.said,
    [plain.aid],
  ]);
  expect((await withCode(strict, second.signed(), codeHeader(secret))).status).toBe(200);
  await holdAll([plain, strict], second, 2);
});

test('under "required", only an inception is free, and a refused rotation can still enrol', async () => {
  const strict = await Node.start({ args: ['--second-factor', 'required'] });
  expect(await codeOf(strict.receipt((await client(strict)).interact().signed()))).toBe('code-required');

  const icp = Log.incept();
  const joining = icp.rotate({ adds: [strict.aid] });
  expect(await codeOf(strict.put(joining.stream()))).toBe('code-required');
  const secret = await enrol(strict, joining);
  expect(openSecret((await askForSecret(strict, icp.stream())).json.totp, joining.keys[0]!)).toBe(secret);
  expect(await codeOf(withCode(strict, joining.signed(), codeHeader(secret)))).toBe(200);
});

test('a reset voids the secret, a backup keeps it in force, and nothing that the node writes shows it', async () => {
  const { tip, secret: lost, send } = await guarded();
  expect((await node.cli('second-factor', 'list')).stdout).toMatch(new RegExp(`${tip.aid} +in use since`));
  expect((await node.rpcResponse('second_factor_reset', { aid: Log.incept().aid })).error.data.code).toBe('not-found');
  expect((await node.cli('second-factor', 'reset', tip.aid)).code).toBe(0);
  const [secret, next] = [await enrol(node, tip), tip.interact()];
  const last = next.interact();
  expect([await send(next, codeHeader(secret)), await send(last, codeHeader(lost))]).toEqual([200, 'wrong-code']);

  const [backup, dir, keyFile] = [join(scratchFolder(), 'backup'), scratchFolder(), join(node.dir, 'node.key')];
  await node.cli('backup', backup);
  const written = [
    readFileSync(backup),
    Buffer.from(node.process.stderr),
    Buffer.from((await node.rpc('kel_export')).base64, 'base64'),
  ];
  for (const form of [Buffer.from(secret), Buffer.from(base32.decode(secret))])
    expect(written.map((bytes) => bytes.includes(form))).toEqual([false, false, false]);
  await node.process.stop();

  await keld(['restore', backup, '--data-dir', dir, '--key-file', keyFile]);
  const restored = await Node.start({ dir, args: ['--key-file', keyFile, '--second-factor', 'optional'] });
  await restored.rpc('signing_resume');
  expect(await codeOf(restored.receipt(last.signed()))).toBe('code-required');
  expect(await codeOf(withCode(restored, last.signed(), codeHeader(secret)))).toBe(200);
  await restored.process.stop();

  const off = await Node.start({ dir, args: ['--key-file', keyFile] });
  expect([await codeOf(askForSecret(off, tip.stream())), await codeOf(off.receipt(last.interact().signed()))]).toEqual([
    'not-found',
    200,
  ]);
  await off.logged('second-factor is off');
});
