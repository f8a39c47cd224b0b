import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { signWithSeed } from '../../src/attest/controller-signatures.js';
import { bindingText } from '../../src/attest/formats/binding.js';
import { randomField } from '../../src/attest/formats/values.js';
import { nowInSeconds } from '../../src/attest/time.js';
import { Prover } from '../../src/attest/prover/prover.js';
import { readSigned } from '../../src/kel/dialects/index.js';
import { ATTEST_LIMITS } from '../../src/kel/limits.js';
import { collectShares } from '../../src/node/issuer/collector.js';
import { Issuer } from '../../src/node/issuer/issuer.js';
import { type Asker, ShareResponder } from '../../src/node/issuer/share-responder.js';
import { StoredNonces } from '../../src/node/issuer/stored-nonces.js';
import { Log } from '../support/controller.js';
import { type Key, witnessKey, witnessKeys } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { openParts } from '../support/parts.js';
import { codeOf } from './support.js';

// Real stores and signatures, with the network replaced by calls so that a peer can lie. The proof tests use libp2p.

const signer = new Prover();
const HOUR_MS = 3_600_000;
const ALLOWED = witnessKey().text;

async function openIssuer() {
  const parts = await openParts(scratchFolder(), { KELD_ROLE: 'watcher', KELD_ATTEST_WITH: ALLOWED }, witnessKey());
  const issuer = await Issuer.start({ ...parts, signer, nonces: new StoredNonces(parts) });
  const responder = new ShareResponder(parts, issuer);
  const learn = (log: Log, origin: 'operator' | 'public' = 'operator') =>
    parts.intake.takeStream(log.stream(), { via: origin === 'public' ? 'http' : origin });
  const respond = (asked: any, from: Partial<Asker> = {}) =>
    responder.respond(asked, { aid: 'collector', isFound: false, isNamed: false, ...from });
  return { parts, issuer, learn, aid: parts.identity.aid, respond };
}

type Member = Awaited<ReturnType<typeof openIssuer>>;
let first: Member, second: Member, third: Member;

type Peer = Pick<Member, 'aid' | 'respond'> & { isFound?: boolean; speaks?: string };

function collect({ aid }: Log, peers: Peer[], threshold = 2, binding?: any, collector = first) {
  const network: any = {
    links: peers.map(({ aid: text, isFound }, place) => ({ id: String(place), key: { text }, isFound })),
    call: async ({ name }: any, id: string, asked: any) => {
      const { speaks = name, respond } = peers[Number(id)]!;
      if (name !== speaks) throw new Error('The peer does not speak it.');
      return respond(asked, { aid: collector.aid });
    },
  };
  const quorum = { issuers: keysOf(first, second, third), threshold };
  return collectShares({ issuer: collector.issuer, signer, network, allowed: [] }, { aid, binding }, quorum);
}

async function bindingFor(log: Log) {
  const { secret, publicKey: owner } = await signer.run('keyFromEntropy', 'ab'.repeat(64));
  const binding: any = {
    ...{ version: 'keld-binding-v1', aid: log.aid, owner, issuers: keysOf(first, second, third), threshold: 2 },
    ...{ nonce: randomField(), expiresAt: nowInSeconds() + 600, signatures: [] },
  };
  const signatures = log.keys.map(({ seed }) => signWithSeed(seed, bindingText(binding)));
  return { ...binding, signatures, ownerSignature: await signer.run('countersign', { binding, secret }) };
}

async function knownTo(members: Member[], log = Log.incept({ witnesses: witnessKeys(3), fields: { bt: '2' } })) {
  for (const member of members) await member.learn(log);
  return log;
}

function poll({ parts }: Member, log: Log, at: number) {
  for (const { text } of log.witnesses as Key[]) parts.witnessStates.saw(log.aid, text, { at, tip: log });
}

async function hoursAgo<T>(hours: number, work: () => Promise<T>) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - hours * HOUR_MS });
  return work().finally(() => vi.useRealTimers());
}

const signersOf = ({ signatures }: { signatures: object }) => Object.keys(signatures).sort();
const keysOf = (...members: Member[]) => members.map(({ issuer }) => issuer.key).sort();

beforeAll(async () => void ([first, second, third] = await Promise.all([openIssuer(), openIssuer(), openIssuer()])));
afterAll(async () => {
  await Promise.all([signer.close(), ...[first, second, third].map(({ parts }) => parts.store.close())]);
  await cleanUp();
});

test('each issuer journals its share, and one with a stale view does not make the credential stale', async () => {
  const log = await knownTo([first, second, third]);
  for (const member of [first, second, third]) poll(member, log, Date.now() - (member === second ? 48 * HOUR_MS : 0));
  const shares = await collect(log, [second, third]);
  expect(signersOf(shares)).toEqual(keysOf(first, third));
  expect(shares.attributes.confirmedAt).toBeGreaterThan(Date.now() / 1000 - 3600);
  expect(await third.parts.store.attestations.latest(log.aid, 9)).toMatchObject([{ form: 'share' }]);
  expect((await collect(log, [second, third], 3)).attributes.confirmedAt).toBeLessThan(Date.now() / 1000 - 47 * 3600);
});

test('an issuer with another state, with only a guest, or reached twice, does not count', async () => {
  const log = await knownTo([first, second]);
  await third.learn(log, 'public');
  expect(await codeOf(() => collect(log, [second, third], 3))).toBe('too-few-issuers');
  expect(await codeOf(() => collect(log, [second, second], 3))).toBe('too-few-issuers');
  await second.learn(log.interact());
  expect(await codeOf(() => collect(log, [second]))).toBe('too-few-issuers');
});

test("a peer that sends a bad share, or claims another's key, is passed over", async () => {
  const log = await hoursAgo(1, () => knownTo([third]));
  await knownTo([first, second], log);
  const signature = first.issuer.announcement.possession;
  const badShare = async (asked: any): Promise<any> =>
    asked.type !== 'view' ? { type: 'share', value: { signature } } : second.respond(asked);
  expect(signersOf(await collect(log, [{ ...second, respond: badShare }, third]))).toEqual(keysOf(first, third));
  const impostor = { aid: witnessKey().text, respond: badShare };
  expect(signersOf(await collect(log, [impostor, second]))).toEqual(keysOf(first, second));
});

test('a credential is confirmed by polls of its witnesses, and not by first sight or gossip', async () => {
  const log = await hoursAgo(10, () => knownTo([first]));
  const { witnessStates, watchList, pipeline } = first.parts;
  await pipeline.run(() => watchList.add(log.aid));
  const event: any = readSigned(log.signed()).message;
  const witnesses = log.witnesses.map(({ text }: any) => text);
  for (const witness of witnesses) witnessStates.heard(witness, event);
  expect(first.issuer.view(log.aid).confirmedAt).toBe(0);
  const at = Date.now() - 2 * HOUR_MS;
  poll(first, log, at);
  expect(first.issuer.view(log.aid).confirmedAt).toBe(Math.floor(at / 1000));
});

test('every issuer spends a binding, and signs again only for its collector, and for no more than before', async () => {
  const log = await knownTo([first, second, third]);
  const binding = await bindingFor(log);
  const { attributes } = await collect(log, [second], 2, binding);
  expect(await codeOf(() => collect(log, [first, second], 2, binding, third))).toBe('too-few-issuers');
  expect(await codeOf(() => collect(log, [third], 2, binding, second))).toBe('replayed');

  const other = await bindingFor(log);
  const asking = async (changes: object, threshold = 2) => {
    const value = {
      attributes: { ...attributes, ...changes },
      binding: JSON.stringify(other),
      issuers: other.issuers,
      threshold,
    };
    const answer: any = await second.respond({ type: 'quorumShare', value }, { aid: first.aid });
    return answer.value.code ?? answer.type;
  };
  expect([
    await asking({}, 1),
    await asking({ receipts: 2 }),
    await asking({ receipts: 3 }),
    await asking({ receipts: 1 }),
  ]).toEqual(['bad-binding', 'share', 'replayed', 'share']);
});

test('a share names its quorum, unless an issuer of the first release is among those asked', async () => {
  const log = await knownTo([first, second]);
  const { signatures, quorum, ...content } = await collect(log, [second]);
  const holdsFor = (sharedFor?: typeof quorum) =>
    signer.run('isShare', { ...content, sharedFor, key: second.issuer.key, signature: signatures[second.issuer.key]! });
  expect([await holdsFor(quorum), await holdsFor({ ...quorum, threshold: 1 }), await holdsFor()]).toEqual([
    true,
    false,
    false,
  ]);
  const mixed = await collect(log, [{ ...second, speaks: 'attest/1.0.0' }]);
  expect([mixed.sharedFor, signersOf(mixed)]).toEqual([undefined, keysOf(first, second)]);
});

test('a found peer is not told which AID is being attested', async () => {
  const respond = vi.fn(second.respond);
  const log = await knownTo([first, second]);
  expect(await codeOf(() => collect(log, [{ aid: second.aid, respond, isFound: true }]))).toBe('too-few-issuers');
  expect(respond).not.toHaveBeenCalled();
});

test('an issuer signs nothing beyond what it knows, for no unbound owner, and only so often', async () => {
  const { aid } = await knownTo([second]);
  const view = second.issuer.view(aid);
  const asking = async (changes: object, binding = '', from?: Partial<Asker>) => {
    const asked = { type: 'share', value: { attributes: { ...view, ...changes }, binding } };
    const answer: any = await second.respond(asked, from);
    return answer.value.code ?? answer.type;
  };
  expect(await asking({ receipts: 2 })).toBe('share');
  const boasts = [{ receipts: 4 }, { confirmedAt: view.confirmedAt + 1 }, { expiresAt: view.expiresAt + 3600 }];
  for (const changes of [...boasts, { rootDelegator: aid }]) expect(await asking(changes)).toBe('wrong-claim');
  const unsigned = {
    ...{ version: 'keld-binding-v1', aid, owner: first.issuer.key, issuers: keysOf(first, second), threshold: 2 },
    ...{ nonce: '1', expiresAt: view.expiresAt, signatures: [] },
  };
  expect(await asking({}, JSON.stringify(unsigned))).toBe('bad-binding');
  const answers = [];
  for (let asked = 0; asked <= 2 * ATTEST_LIMITS.sharesPerMinute; asked++) answers.push(await asking({}, '{'));
  expect(new Set(answers)).toEqual(new Set(['malformed', 'busy']));
  expect(await asking({}, '', { aid: 'another' })).toBe('share');

  // Made-up peers use up only what the unnamed have in common.
  const madeUp = [];
  for (let peer = 0; peer <= ATTEST_LIMITS.unnamedSharesPerMinute; peer++)
    madeUp.push(await asking({}, '{', { aid: `peer ${peer}` }));
  expect([madeUp[0], madeUp.at(-1)]).toEqual(['malformed', 'busy']);
  expect(await asking({}, '', { aid: 'named', isNamed: true })).toBe('share');
  expect(await asking({}, '', { aid: 'stranger', isFound: true })).toBe('not-allowed');
  expect(await asking({}, '', { aid: ALLOWED, isFound: true })).toBe('share');
});
