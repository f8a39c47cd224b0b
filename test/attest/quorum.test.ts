import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Prover } from '../../src/attest/prover/prover.js';
import { readSigned } from '../../src/kel/dialects/index.js';
import { ATTEST_LIMITS } from '../../src/kel/limits.js';
import { collectShares } from '../../src/node/issuer/collector.js';
import { Issuer } from '../../src/node/issuer/issuer.js';
import { ShareResponder } from '../../src/node/issuer/share-responder.js';
import { StoredNonces } from '../../src/node/issuer/stored-nonces.js';
import { Log } from '../support/controller.js';
import { witnessKey, witnessKeys } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { openParts } from '../support/parts.js';
import { codeOf } from './support.js';

// Real stores and signatures, with the network replaced by calls so that a peer can lie. The proof tests use libp2p.

const signer = new Prover();
const HOUR_MS = 3_600_000;

async function openIssuer() {
  const parts = await openParts(scratchFolder(), { KELD_ROLE: 'watcher' }, witnessKey());
  const issuer = await Issuer.start({ ...parts, signer, nonces: new StoredNonces(parts) });
  const responder = new ShareResponder(parts, issuer);
  const learn = (log: Log, origin: 'operator' | 'public' = 'operator') =>
    parts.intake.takeStream(log.stream(), { via: origin === 'public' ? 'http' : origin });
  return { parts, issuer, learn, aid: parts.identity.aid, respond: responder.respond.bind(responder) };
}

type Member = Awaited<ReturnType<typeof openIssuer>>;
let first: Member, second: Member, third: Member;

function collect({ aid }: Log, peers: Pick<Member, 'aid' | 'respond'>[], threshold = 2) {
  const network: any = {
    peers: peers.map((peer, place) => ({ id: String(place), aid: peer.aid })),
    call: (_service: unknown, id: string, asked: any) => peers[Number(id)]!.respond(asked),
  };
  const issuers = [first, second, third].map(({ issuer }) => issuer.key);
  return collectShares({ issuer: first.issuer, signer, network }, { aid }, { issuers, threshold });
}

async function knownTo(members: Member[], log = Log.incept({ witnesses: witnessKeys(3), fields: { bt: '2' } })) {
  for (const member of members) await member.learn(log);
  return log;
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
  const log = await hoursAgo(48, () => knownTo([second]));
  await knownTo([first, third], log);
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
    asked.type === 'share' ? { type: 'share', value: { signature } } : second.respond(asked);
  expect(signersOf(await collect(log, [{ ...second, respond: badShare }, third]))).toEqual(keysOf(first, third));
  const impostor = { aid: witnessKey().text, respond: badShare };
  expect(signersOf(await collect(log, [impostor, second]))).toEqual(keysOf(first, second));
});

test('a state is confirmed when a threshold of witnesses have been polled, and not by gossip', async () => {
  const log = await hoursAgo(10, () => knownTo([first]));
  const { witnessStates, watchList, pipeline } = first.parts;
  await pipeline.run(() => watchList.add(log.aid));
  const event: any = readSigned(log.signed()).message;
  const [one, two] = log.witnesses.map(({ text }: any) => text);
  const age = () => Math.round((Date.now() - first.issuer.view(log.aid).confirmedAt * 1000) / HOUR_MS);
  witnessStates.saw(log.aid, one, [event]);
  witnessStates.heard(two, event);
  expect(age()).toBe(10);
  await hoursAgo(2, async () => witnessStates.saw(log.aid, two, [event]));
  expect(age()).toBe(2);
});

test('an issuer signs nothing beyond what it knows, for no unbound owner, and only so often', async () => {
  const { aid } = await knownTo([second]);
  const view = second.issuer.view(aid);
  const asking = async (changes: object, binding = '') => {
    const answer: any = await second.respond({
      type: 'share',
      value: { attributes: { ...view, ...changes }, binding },
    });
    return answer.value.code ?? answer.type;
  };
  expect(await asking({ receipts: 2 })).toBe('share');
  const boasts = [{ receipts: 4 }, { confirmedAt: view.confirmedAt + 1 }, { expiresAt: view.expiresAt + 3600 }];
  for (const changes of [...boasts, { rootDelegator: aid }]) expect(await asking(changes)).toBe('wrong-claim');
  const unsigned = {
    ...{ version: 'keld-binding-v1', aid, owner: first.issuer.key, issuers: keysOf(first, second), threshold: 2 },
    ...{ nonce: '1', expiresAt: view.confirmedAt + 600, signatures: [] },
  };
  expect(await asking({}, JSON.stringify(unsigned))).toBe('bad-binding');
  const answers = [];
  for (let asked = 0; asked <= 2 * ATTEST_LIMITS.sharesPerMinute; asked++) answers.push(await asking({}, '{'));
  expect(new Set(answers)).toEqual(new Set(['malformed', 'busy']));
});
