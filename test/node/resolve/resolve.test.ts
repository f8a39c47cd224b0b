import { expect, test } from 'vitest';
import { resolve } from '../../../src/node/resolve/index.js';
import { Log } from '../../support/controller.js';
import { keld } from '../../support/keld.js';
import { type Key, witnessKeys } from '../../support/keys.js';
import { kliSign } from '../../support/signing.js';
import { locationOf, serveSite } from '../../support/static-site.js';

/** Witnesses that each show the streams that a test gives them, and know where those in `knows` are. */
async function witnessesAt(count: number) {
  const pool = await Promise.all(
    witnessKeys(count).map(async (key: Key) => {
      const shown = { streams: [] as Buffer[], knows: undefined as number[] | undefined, stalls: false };
      const site = await serveSite(({ pathname }): any => {
        const locations = pool.filter((_, place) => shown.knows?.includes(place) ?? true).map((each) => each.location);
        if (shown.stalls) return () => undefined;
        if (pathname === `/oobi/${key.text}`) return Buffer.concat([ownLog.signed(), location]);
        if (pathname === '/log') return Buffer.concat(shown.streams);
        return pathname.startsWith('/oobi/') ? Buffer.concat([...shown.streams, ...locations]) : undefined;
      });
      const ownLog = Log.incept({ keys: [key], next: [], basic: true });
      const location = locationOf(key, `${site.origin}/`);
      return Object.assign(shown, site, {
        key,
        location,
        oobi: ({ aid }: Log) => `${site.origin}/oobi/${aid}/witness`,
      });
    }),
  );
  const show = (...logs: Log[]) => logs.forEach((log, place) => (pool[place]!.streams = [log.stream()]));
  return { pool, show, keys: pool.map(({ key }) => key) };
}

const twoOfThree = { fields: { bt: '2' } };
const standings = ({ witnesses }: any) => witnesses.map(({ state }: any) => state);

test('witnesses that agree confirm the log, and the command prints its keys', async () => {
  const { pool, show, keys } = await witnessesAt(3);
  const log = Log.incept({ witnesses: keys }).rotate(twoOfThree);
  show(log, log, log);
  const { code, stdout } = await keld(['resolve', pool[0]!.oobi(log)]);
  expect(code).toBe(0);
  for (const text of [log.keys[0]!.text, ...keys.map(({ text }) => `${text} even`), 'Verified and confirmed.'])
    expect(stdout).toContain(text);
  expect(JSON.parse((await keld(['resolve', pool[0]!.oobi(log), '--json'])).stdout)).toMatchObject({
    status: 'verified',
    verified: { d: log.said },
    head: { d: log.said },
    confirmedAt: expect.stringMatching(/^20/),
  });
});

test('a witness that holds back a rotation is caught by the others', async () => {
  const { pool, show, keys } = await witnessesAt(3);
  const first = Log.incept({ witnesses: keys, ...twoOfThree });
  const rotated = first.rotate(twoOfThree);
  show(first, rotated, rotated);
  const resolved = await resolve(pool[0]!.oobi(first));
  expect(resolved).toMatchObject({ ok: true, verified: { k: [rotated.keys[0]!.text] } });
  expect(resolved.witnesses[0]).toMatchObject({ state: 'behind', reason: 'it lacks an event that it has signed' });
});

test('a signature is checked against what all the witnesses show, and only if they confirm it', async () => {
  const { pool, show, keys } = await witnessesAt(2);
  const first = Log.incept({ witnesses: keys, fields: { bt: '1' } });
  const rotated = first.rotate();
  const verify = async (signer: Log) => {
    const args = ['signature', 'verify', first.aid, '--text', 'yes', '--oobi', pool[0]!.oobi(first)];
    const { code, stdout, stderr } = await keld(args, { input: kliSign(signer, 'yes') });
    return `${code} ${stdout}${stderr}`;
  };
  show(first, rotated);
  expect(await verify(first)).toMatch(/^1 Not valid.*retired-keys/);
  show(rotated, rotated);
  expect(await verify(rotated)).toMatch(/^0 Valid\./);
  show(first, rotated);
  pool[1]!.stop();
  expect(await verify(first)).toMatch(/^1 keld: .*cannot be confirmed/);
});

test('a did:webs host that holds back a rotation is caught too', async () => {
  const { pool, show, keys } = await witnessesAt(1);
  const first = Log.incept({ witnesses: keys });
  const rotated = first.rotate();
  show(rotated);
  const stream = Buffer.concat([first.stream(), pool[0]!.location]);
  const host = await serveSite(({ pathname }) => (pathname.endsWith('keri.cesr') ? stream : undefined));
  expect(await resolve(host.didWebs(first.aid))).toMatchObject({ ok: true, verified: { d: rotated.said } });
  pool[0]!.stop();
  expect((await resolve(host.didWebs(first.aid))).ok).toBe(false);
});

test('and so is a witness that shows one side of a fork', async () => {
  const { pool, show, keys } = await witnessesAt(3);
  const first = Log.incept({ witnesses: keys, ...twoOfThree });
  const [left, right] = [first.interact(), first.interact().interact()];
  show(left, right, right);
  const { code, stdout } = await keld(['resolve', pool[0]!.oobi(first), '--json']);
  expect([code, JSON.parse(stdout).status, standings(JSON.parse(stdout))]).toEqual([
    1,
    'duplicitous',
    ['even', 'forked', 'forked'],
  ]);
});

test('a recovery that one witness lacks is no fork', async () => {
  const { pool, show, keys } = await witnessesAt(3);
  const first = Log.incept({ witnesses: keys, ...twoOfThree });
  const recovery = first.rotate(twoOfThree);
  show(first.interact(), recovery, recovery);
  expect(await resolve(pool[0]!.oobi(first))).toMatchObject({ ok: true, verified: { d: recovery.said } });
});

test('silence confirms nothing: not a witness that is down, stalls, talks nonsense or cannot be found', async () => {
  const { pool, show, keys } = await witnessesAt(5);
  const log = Log.incept({ witnesses: keys, fields: { bt: '4' } });
  show(log, log, log, log, log);
  for (const witness of pool) witness.knows = [0, 1, 2, 3];
  pool[1]!.stop();
  pool[2]!.stalls = true;
  pool[3]!.streams.push(Buffer.from('{"v":"KERI10JSON0000ff_"'));
  const resolved = await resolve(pool[0]!.oobi(log), { timeoutSeconds: 3 });
  expect(resolved).toMatchObject({ ok: false, status: 'verified', confirmedAt: null });
  expect(standings(resolved)).toEqual(['even', 'unreachable', 'unreachable', 'unreadable', 'unlocated']);

  pool[2]!.stop();
  const oobis = [`${pool[4]!.origin}/oobi/${keys[4]!.text}`];
  expect((await resolve(pool[0]!.oobi(log), { oobis })).ok).toBe(true);
});

test('the witnesses that a hidden rotation adds are found through those that show it', async () => {
  const { pool, show, keys } = await witnessesAt(3);
  const first = Log.incept({ witnesses: keys.slice(0, 2), fields: { bt: '1' } });
  const moved = first.rotate({ cuts: [keys[0]!], adds: [keys[2]!], fields: { bt: '1' } });
  const latest = moved.rotate({ fields: { bt: '1' } });
  show(first, moved, latest);
  pool[0]!.knows = [0, 1];
  expect((await resolve(pool[0]!.oobi(first))).verified!.d).toBe(latest.said);
});

test('an event that one witness has, short of its receipts, leaves the state unconfirmed', async () => {
  const { pool, show, keys } = await witnessesAt(2);
  const first = Log.incept({ witnesses: keys });
  show(first, first);
  pool[1]!.streams.push(first.rotate().witnessed([keys[1]!]));
  expect(await resolve(pool[0]!.oobi(first))).toMatchObject({ ok: false, status: 'awaiting-receipts' });
});

test('a delegate is confirmed only with its delegator, whose own witness is asked', async () => {
  const { pool, keys } = await witnessesAt(2);
  const parent = Log.incept({ witnesses: [keys[1]!] });
  const child = Log.incept({ delegator: parent, witnesses: [keys[0]!] });
  const approval = parent.approve(child);
  pool[0]!.streams = [approval.stream(), child.stream()];
  pool[1]!.streams = [approval.stream()];
  expect((await resolve(pool[0]!.oobi(child))).ok).toBe(true);
  pool[1]!.streams = [parent.interact().stream()];
  expect(await resolve(pool[0]!.oobi(child))).toMatchObject({
    ok: false,
    warnings: [expect.stringContaining('is duplicitous')],
  });
  pool[1]!.streams = [parent.rotate().stream()];
  expect(await resolve(pool[0]!.oobi(child))).toMatchObject({ ok: false, status: 'awaiting-delegator' });
  pool[1]!.stop();
  expect(await resolve(pool[0]!.oobi(child))).toMatchObject({
    ok: false,
    problem: expect.stringContaining('its delegator'),
  });
});

test('a log with no witnesses is confirmed by its OOBI, which a did:keri has to be given', async () => {
  const log = Log.incept().rotate();
  const { origin } = await serveSite(() => log.stream());
  const [did, oobi] = [`did:keri:${log.aid}`, `${origin}/oobi/${log.aid}`];
  expect((await resolve(oobi)).ok).toBe(true);
  expect((await resolve(did, { oobis: [oobi] })).ok).toBe(true);
  await expect(resolve(did)).rejects.toThrow('does not say where its log is');
  for (const pasted of [log.aid, ` "${did}"\n`, new URL(oobi)])
    expect((await resolve(pasted, { oobis: [oobi] })).ok).toBe(true);
});

test('the keys of an abandoned AID are not to be relied on, and those of a non-transferable one are', async () => {
  const [ended, fixed] = [Log.incept().rotate({ next: [] }), Log.incept({ next: [] })];
  const { origin } = await serveSite(({ pathname }) => (pathname.includes(ended.aid) ? ended : fixed).stream());
  expect(await resolve(`${origin}/oobi/${ended.aid}`)).toMatchObject({
    ok: false,
    warnings: [expect.stringContaining('abandoned')],
  });
  expect((await resolve(`${origin}/oobi/${fixed.aid}`)).ok).toBe(true);
});

test("an OOBI must give its own AID's log, and a stranger's must be at a public address", async () => {
  const [log, other] = [Log.incept(), Log.incept()];
  const { origin, requests } = await serveSite(() => other.stream());
  await expect(resolve(`${origin}/oobi/${other.aid}`, { untrusted: true })).rejects.toThrow('cannot be used');
  expect(requests).toEqual([]);
  await expect(resolve(`${origin}/oobi/${log.aid}`)).rejects.toThrow('did not give the log');
});

test.for([
  [['nonsense'], 'neither an http(s) OOBI URL nor a DID'],
  [['did:webs:nonsense'], 'is not a DID'],
  [['did:key:z6Mk'], 'neither did:keri nor did:webs'],
  [['did:keri:AID', '--timeout', 'soon'], 'The timeout must be'],
  [['did:keri:AID', '--outbound-allow', 'all'], 'must be IP addresses or ranges'],
] as const)('keld resolve %j is wrong usage', async ([args, message]) => {
  const { code, stderr } = await keld(['resolve', ...args.map((each) => each.replace('AID', Log.incept().aid))]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});
