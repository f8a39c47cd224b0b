import { readFileSync } from 'node:fs';
import { Verifier } from 'keld';
import { createRelyingParty } from 'keld/credentials';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { signWithSeed } from '../../../src/attest/controller-signatures.js';
import { createRequest } from '../../../src/attest/formats/request.js';
import { chooseBackend } from '../../../src/attest/mina/backend.js';
import { checkCredential } from '../../../src/attest/mina/checking.js';
import { compileCache } from '../../../src/attest/mina/compile-cache.js';
import { Compiler } from '../../../src/attest/mina/compiler.js';
import { fieldsOf } from '../../../src/attest/mina/credential.js';
import { assign, expectedInput, present, prove, textToSign } from '../../../src/attest/mina/presenting.js';
import { nowInSeconds } from '../../../src/attest/time.js';
import { Log } from '../../support/controller.js';
import type { Node } from '../../support/keld.js';
import { closeFakes, FakeWitness } from '../../support/fake-witness.js';
import { witnessKey } from '../../support/keys.js';
import { connected, startPeer } from '../../support/pool.js';
import { cleanUp } from '../../support/processes.js';
import { honestDraft } from '../fixtures.js';
import {
  CACHE,
  codeOf,
  credential,
  edited,
  ENV,
  issuerFlags,
  issuerKeyOf,
  keyFlags,
  readJson,
  refusalOf,
  SHOP,
  startVerifier,
  written,
} from '../support.js';

const root = Log.incept();
const branch = Log.incept({ delegator: root });
const witness = witnessKey();
const holder = Log.incept({ delegator: branch, witnesses: [witness, witnessKey()] });
const tips = [root.approve(branch), branch.approve(holder), holder];
const logs = Buffer.concat(tips.map((tip) => tip.stream()));
const compiler = new Compiler(compileCache(CACHE));
let watchers: Node[];
let issuers: string[];
let quorum: string[];
let stored: any;
let owner: { secret: string };

beforeAll(async () => {
  chooseBackend();
  const start = (...peers: Node[]) => startPeer({ peers, args: ['--role', 'watcher', '--attest'], env: ENV });
  const others = await Promise.all([start(), start()]);
  watchers = [await start(...others), ...others];
  await connected(watchers[0]!, 2);
  // The third has never heard of the AID.
  const source = await FakeWitness.start(undefined, witness);
  source.hold(...tips);
  for (const watcher of watchers.slice(0, 2)) {
    for (const tip of tips) await watcher.rpc('watch_add', { oobi: source.oobi(tip) });
    await watcher.rpc('kel_state', { aid: holder.aid, maxAgeSeconds: 60 });
  }
  issuers = await Promise.all(watchers.map(issuerKeyOf));
  quorum = [...issuerFlags(issuers), '--threshold', '2'];
});
afterAll(cleanUp);
afterAll(closeFakes);

test('"I control an AID under this root, as confirmed today by 2 of these 3 watchers", without saying which', async () => {
  const minaKey = ['--mina-key-file', await written('keygen')];
  owner = { secret: readFileSync(minaKey[1]!, 'utf8').trim() };
  const binding = await written('bind', holder.aid, ...quorum, ...minaKey, ...keyFlags(holder));
  const held = await written('issue', holder.aid, ...quorum, '--binding', binding, '--data-dir', watchers[0]!.dir);
  stored = readJson(held);
  expect(stored.issuance.type).toBe('recursive');

  // This node holds no log at all.
  const verifier = await startVerifier();
  const demands = ['--owner', 'pk', '--root-delegator', root.aid, '--max-age-seconds', '86400'];
  const asked = await written('request', '--verifier', SHOP, ...quorum, ...demands, '--data-dir', verifier.dir);
  const shown = await written('present', held, '--request', asked, '--verifier', SHOP, ...minaKey);
  const presentation = readJson(shown);

  const { context, publicInput } = expectedInput({ occasion: { request: readJson(asked), ...presentation } });
  const { aid, latestEvent, delegator, keysCommitment } = stored.credential.app;
  const { app, owner: ownerId, meta } = fieldsOf(stored.credential);
  const hiddenFields = [app.aid, app.latestEvent, app.delegator, app.expiresAt, ownerId, meta].map(String);
  const hidden = [aid, latestEvent, delegator, keysCommitment, readJson(binding).owner, ...hiddenFields];
  const sent = readFileSync(shown, 'latin1') + Buffer.from(presentation.proof, 'base64').toString('latin1');
  for (const secret of [...hidden, context, ...Object.values(stored.metadata)]) expect(sent).not.toContain(secret);
  expect(publicInput.filter((field) => hiddenFields.includes(field))).toEqual([]);

  // With no signature outside it, only the proof ties a presentation to its request and its claims.
  const terms = { verifier: SHOP, owner: 'pk', statements: [{ issuers, threshold: 2, rootDelegator: true }] };
  const other = await verifier.rpc('attest_request', terms);
  const moved = edited(presentation, (copy) => {
    copy.serverNonce = other.serverNonce;
    Object.assign(copy.claims[0], { validUntil: other.expiresAt, confirmedSince: 0 });
  });
  const boasting = edited(presentation, (copy) => (copy.claims[0].aid = root.aid));
  for (const forged of [moved, boasting])
    expect(await refusalOf(verifier, 'attest_verify', { presentation: forged })).toBe('bad-proof');

  const { stdout } = await credential('verify', shown, '--json', '--data-dir', verifier.dir);
  expect(JSON.parse(stdout)).toMatchObject({ did: null, claims: [{ issuers, threshold: 2, rootDelegator: root.aid }] });
  expect(await refusalOf(verifier, 'attest_verify', { presentation })).toBe('replayed');
});

test('a DID presents a recursive and a simple credential in one proof, to a relying party with no node', async () => {
  const recursive = await watchers[0]!.rpc('attest_issue', { aid: holder.aid, issuers, threshold: 2 });
  const simple = await watchers[1]!.rpc('attest_issue', { aid: holder.aid });
  const known = new Verifier();
  const party = createRelyingParty({ keyState: (aid) => known.state(aid) });
  try {
    const statements = [
      { issuers: issuers.toReversed(), threshold: 2, rootDelegator: true as const },
      { issuers, minReceipts: 2 },
    ];
    const request = await party.request({ verifier: SHOP, statements });
    const { draft } = honestDraft(request, [recursive, simple]);
    const now = nowInSeconds();
    const signatures = [signWithSeed(holder.keys[0]!.seed, textToSign({ draft, now }))];
    const shown = await present({ draft, signatures, now }, compiler);
    expect(await codeOf(() => party.verify(shown))).toBe('unknown-aid');
    known.write(logs);
    known.end();
    expect(await party.verify(shown)).toMatchObject({
      did: `did:keri:${holder.aid}`,
      claims: [{ threshold: 2, rootDelegator: root.aid }, { issuers: [issuers[1]] }],
    });
    expect(await codeOf(() => party.verify(shown))).toBe('replayed');
  } finally {
    await party.close();
  }
});

// This comes last, since a failed proof may leave o1js unfit for another.
test("a recursive credential is checked against its quorum, and the prover cannot stretch the quorum's proof", async () => {
  const check = (held: any, threshold = 2) =>
    codeOf(() => checkCredential({ stored: held, trust: { issuers, threshold }, now: nowInSeconds() }));
  const forged = edited(stored, (copy) => copy.credential.app.receipts++);
  await compiler.compile('pk-recursive');
  expect(await check(stored)).toBeUndefined();
  expect(await check(stored, 3)).toBe('untrusted-issuer');
  expect(await check(edited(stored, (copy) => (copy.issuance.credVK.hash = '1')))).toBe('wrong-circuit');
  expect(await check(forged)).toBe('edited-credential');

  // This skips keld's checks, and gives the real prover an inner proof whose public input it has changed.
  const terms = { verifier: SHOP, owner: 'pk', statements: [{ issuers, threshold: 2, minReceipts: 3 }] };
  const { draft, claims } = honestDraft(createRequest(terms, nowInSeconds()), [forged], owner.secret);
  await expect(prove(assign(draft, claims), forged)).rejects.toThrow(/prevs_verified/);
});
