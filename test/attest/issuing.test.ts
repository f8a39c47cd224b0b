import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { keccak_256 } from '@noble/hashes/sha3.js';
import { Field, Poseidon, PrivateKey, PublicKey, Signature } from 'o1js';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { checkSignedBy, signWithSeed } from '../../src/attest/controller-signatures.js';
import { type Binding, bindingText } from '../../src/attest/formats/binding.js';
import { credentialSchema } from '../../src/attest/formats/credential.js';
import { parse, randomField } from '../../src/attest/formats/values.js';
import { checkCredential } from '../../src/attest/mina/checking.js';
import { countersign } from '../../src/attest/mina/issuing.js';
import { textToSign } from '../../src/attest/mina/presenting.js';
import { requireVerified } from '../../src/attest/aid-state.js';
import { lookUpLineage } from '../../src/kel/views/lineage.js';
import { nowInSeconds } from '../../src/attest/time.js';
import { readAnnouncement } from '../../src/node/issuer/announcement.js';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { Key, witnessKeys } from '../support/keys.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { STYLE_NAMES } from '../support/styles.js';
import { newMinaKey } from './fixtures.js';
import {
  cli,
  codeOf,
  credential,
  edited,
  fileOf,
  issuerKeyOf,
  keyFlags,
  newPath,
  readJson,
  refusalOf,
  SHOP,
  startIssuer,
} from './support.js';

const root = Log.incept();
const branch = Log.incept({ delegator: root });
const witnesses = witnessKeys(3);
const inception = Log.incept({ delegator: branch, witnesses, fields: { bt: '2' } });
const holder = inception.interact();
let node: Node;
let issuer: string;
let issued: any;

const issuing = (aid: string, more = {}) => refusalOf(node, 'attest_issue', { aid, ...more });
const checking = (stored: unknown, { issuers = [issuer], now = nowInSeconds() } = {}) =>
  codeOf(() => checkCredential({ stored: parse(credentialSchema, stored, 'credential'), trust: { issuers }, now }));

beforeAll(async () => {
  node = await startIssuer();
  issuer = await issuerKeyOf(node);
  await node.submit(root.approve(branch).stream(), branch.approve(inception).stream(), holder.stream());
  issued = await node.rpc('attest_issue', { aid: holder.aid });
});
afterAll(cleanUp);

test('a credential holds the verified state', () => {
  const { confirmedAt, expiresAt, ...state } = issued.credential.app;
  expect(state).toEqual({
    schema: 'keld:key-state:v1',
    aid: holder.aid,
    sequenceNumber: 1,
    latestEvent: holder.said,
    establishmentEvent: inception.said,
    keysCommitment: Buffer.from(keccak_256(Buffer.from(`{"k":["${holder.keys[0]!.text}"],"kt":"1"}`))).toString('hex'),
    delegator: branch.aid,
    rootDelegator: root.aid,
    witnessThreshold: 2,
    receipts: 3,
  });
  // The log was imported, and no witness has been asked.
  expect([confirmedAt, Math.round((expiresAt - nowInSeconds()) / 600) * 600]).toEqual([0, 86_400]);
});

test('plain o1js, following the manual, arrives at its owner, its metadata hash and its signature', () => {
  const hash = Poseidon.hashWithPrefix;
  const text = (value: string) => {
    const digest = BigInt(`0x${Buffer.from(keccak_256(Buffer.from(value))).toString('hex')}`);
    return hash('keld:v1:keccak', [Field(digest >> 128n), Field(digest % 2n ** 128n)]);
  };
  const { app } = issued.credential;
  const owner = hash('mina-cred:v0:owner:did', [text(`did:keri:${holder.aid}`)]);
  const meta = text(JSON.stringify(issued.metadata, Object.keys(issued.metadata).sort()));
  const entries = Object.keys(app)
    .sort()
    .map((name) => hash(name, [typeof app[name] === 'number' ? Field(app[name]) : text(app[name])]));
  const message = Poseidon.hash([hash('owner', [owner]), hash('meta', [meta]), hash('app', [Field(12), ...entries])]);
  const tag = Field.fromBytes([...Buffer.from('mina-cred:v0:issuer-signature'.padEnd(32, '\0'))]);
  const signature = Signature.fromBase58(issued.issuance.issuerSignature);
  expect(issued.credential).toMatchObject({ owner: String(owner), meta: String(meta) });
  expect(signature.verify(PublicKey.fromBase58(issuer), [tag, message]).toBoolean()).toBe(true);
});

test('only a sound AID is attested, and each other kind is refused for its own reason', async () => {
  const short = Log.incept({ witnesses });
  const unanchored = Log.incept({ delegator: root });
  const forked = Log.incept();
  const underForked = Log.incept({ delegator: forked });
  const approval = forked.approve(underForked);
  const abandoned = Log.incept().rotate({ next: [] });
  const nonTransferable = Log.incept({ next: [] });
  await node.submit(short.witnessed(witnesses.slice(1)), unanchored.stream(), approval.stream(), underForked.stream());
  await node.submit(abandoned.stream(), nonTransferable.stream());
  expect(await issuing(underForked.aid)).toBeUndefined();
  await node.submit(approval.interact().signed(), approval.interact().signed());
  expect(await issuing(Log.incept().aid)).toBe('unknown-aid');
  expect(await issuing(short.aid)).toBe('awaiting-receipts');
  expect(await issuing(unanchored.aid)).toBe('awaiting-delegator');
  expect(await issuing(forked.aid)).toBe('duplicitous');
  expect(await issuing(underForked.aid)).toBe('duplicitous');
  expect(await issuing(abandoned.aid)).toBe('abandoned');
  expect(await issuing(nonTransferable.aid)).toBeUndefined();
  expect(await node.rpc('attest_list', { aid: short.aid })).toEqual([]);
});

test.for(STYLE_NAMES)('a log in %s is attested, and its keys are known to a relying party', async (style) => {
  const log = Log.incept({ style }).rotate();
  const abandoned = Log.incept({ style }).rotate({ next: [] });
  await node.submit(log.stream(), abandoned.stream());
  const stored = await node.rpc('attest_issue', { aid: log.aid });
  expect(await checking(stored)).toBeUndefined();
  expect(await issuing(abandoned.aid)).toBe('abandoned');

  const verdictOf = async ({ aid }: Log) => requireVerified(aid, await lookUpLineage((each) => node.state(each), aid));
  const standing = await verdictOf(log);
  const signedBy = ({ keys }: Log) =>
    codeOf(() => checkSignedBy(standing, 'text', [signWithSeed(keys[0]!.seed, 'text')]));
  expect(standing.establishmentEvent).toBe(stored.credential.app.establishmentEvent);
  expect([await signedBy(log), await signedBy(log.prior!)]).toEqual([undefined, 'not-controller']);
  expect(await codeOf(() => verdictOf(abandoned))).toBe('abandoned');
});

test('a check refuses any edit, another issuer, an expired credential and a field out of range', async () => {
  const after = (edit: (copy: any) => unknown) => checking(edited(issued, edit));
  expect(await checking(issued)).toBeUndefined();
  for (const [name, value] of Object.entries(issued.credential.app).filter(([name]) => name !== 'schema')) {
    const other =
      typeof value === 'number'
        ? value + 1
        : `${String(value).slice(0, -2)}${String(value).endsWith('00') ? 11 : '00'}`;
    expect(await after((copy) => (copy.credential.app[name] = other)), name).toBe('edited-credential');
  }
  expect(await after((copy) => (copy.credential.owner = '1'))).toBe('edited-credential');
  expect(await after((copy) => (copy.metadata.minaIssuerName = 'GLEIF'))).toBe('edited-metadata');
  expect(await after((copy) => delete copy.metadata)).toBe('edited-metadata');
  expect(await after((copy) => (copy.metadata.minaRating = 'AAA'))).toBe('malformed');
  expect(await after((copy) => (copy.credential.app.admin = 1))).toBe('malformed');
  expect(await after((copy) => (copy.version = 'v1'))).toBe('unsupported-version');
  expect(await after((copy) => (copy.credential.meta = String(BigInt(copy.credential.meta) + Field.ORDER)))).toBe(
    'out-of-range',
  );
  expect(await after((copy) => (copy.credential.app.receipts = -1))).toBe('out-of-range');
  expect(await checking(issued, { issuers: [newMinaKey().publicKey] })).toBe('untrusted-issuer');
  expect(await checking(issued, { now: issued.credential.app.expiresAt })).toBe('expired-credential');
});

test('a holder is told why a credential does not meet a request', async () => {
  const answering = async (statement: object, { held = issued, ...terms }: any = {}) => {
    const statements = [{ issuers: [issuer], ...statement }];
    const request = await node.rpc('attest_request', { verifier: SHOP, statements, ...terms });
    const secret = terms.owner && newMinaKey().secret;
    const draft = { request, credentials: [held], clientNonce: '1', rnd: '2', secret };
    return codeOf(() => textToSign({ draft, now: nowInSeconds() }));
  };
  expect(await answering({ minReceipts: 3, rootDelegator: root.aid, aid: holder.aid })).toBeUndefined();
  for (const statement of [{ minReceipts: 4 }, { rootDelegator: branch.aid }, { aid: root.aid }])
    expect(await answering(statement)).toBe('unmet-request');
  expect(await answering({ maxAgeSeconds: 10 ** 10 })).toBe('unmet-request');
  expect(await answering({ issuers: [newMinaKey().publicKey] })).toBe('untrusted-issuer');
  expect(await answering({}, { owner: 'pk' })).toBe('wrong-owner');
  const brief = await node.rpc('attest_issue', { aid: holder.aid, validSeconds: 60 });
  expect(await answering({}, { held: brief })).toBe('expired-credential');
});

test('the commands exit with 0, 1 or 2, and show nothing of a file as anything but text', async () => {
  const check = (content: unknown, key = issuer) => cli('credential', 'check', fileOf(content), '--issuer', key);
  const request = (...flags: string[]) => node.cli('credential', 'request', '--issuer', issuer, ...flags);
  const hostile = edited(issued, (copy) => (copy.credential.app['\x1b[2J'] = 1));
  const results = await Promise.all([
    check(Buffer.from(`\ufeff${JSON.stringify(issued)}`, 'utf16le')),
    check(hostile),
    check(issued, `${issuer.slice(0, -1)}${issuer.endsWith('a') ? 'b' : 'a'}`),
    request('--verifier', 'http://shop.example'),
    request('--verifier', SHOP, '--issuer', issuer, '--threshold', '2'),
  ]);
  expect(results).toMatchObject([
    { code: 0, stdout: expect.stringContaining(`did:keri:${holder.aid}`) },
    { code: 1, stderr: expect.stringContaining('\\u001b[2J') },
    { code: 2, stderr: expect.stringContaining('must be a Mina public key') },
    { code: 2, stderr: expect.stringContaining('https://') },
    { code: 1, stderr: expect.stringContaining('one issuer twice') },
  ]);
});

test('a request that no circuit or contract could honour is refused', async () => {
  const asking = (terms: object) =>
    refusalOf(node, 'attest_request', { verifier: SHOP, statements: [{ issuers: [issuer] }], ...terms });
  const eight = Array.from({ length: 8 }, () => newMinaKey().publicKey);
  const zkApp = { verifier: issuer, action: { type: 'zk-app', methodId: '1', args: [] } };
  expect(await asking({ ...zkApp, owner: 'pk' })).toBeUndefined();
  expect(await asking(zkApp)).toBe('malformed');
  expect(await asking({ statements: Array(4).fill({ issuers: [issuer] }) })).toBe('malformed');
  expect(await asking({ statements: Array(2).fill({ issuers: [issuer], threshold: 1 }) })).toBe('malformed');
  expect(await asking({ statements: [{ issuers: [issuer], threshold: 2 }] })).toBe('too-few-issuers');
  expect(await asking({ statements: [{ issuers: eight, threshold: 2 }] })).toBe('out-of-range');
});

describe('a Mina key as owner', () => {
  const owner = newMinaKey();
  function bindingOf(changes: Partial<Binding> = {}, { seed = holder.keys[0]!.seed, secret = owner.secret } = {}) {
    const binding: Binding = {
      ...{ version: 'keld-binding-v1', aid: holder.aid, owner: owner.publicKey, issuers: [issuer] },
      ...{ nonce: randomField(), expiresAt: nowInSeconds() + 60, signatures: [], ...changes },
    };
    const signatures = [signWithSeed(seed, bindingText(binding))];
    return { binding: { ...binding, signatures, ownerSignature: countersign({ binding, secret }) } };
  }

  test('needs a fresh binding, for this issuer, signed by both sides', async () => {
    const { aid } = holder;
    const good = bindingOf();
    expect(await issuing(aid, bindingOf({}, { seed: new Key().seed }))).toBe('not-controller');
    expect(await issuing(aid, bindingOf({}, { secret: newMinaKey().secret }))).toBe('bad-binding');
    expect(await issuing(aid, bindingOf({ issuers: [owner.publicKey] }))).toBe('bad-binding');
    expect(await issuing(aid, bindingOf({ expiresAt: nowInSeconds() }))).toBe('bad-binding');
    expect(await issuing(aid, bindingOf({ expiresAt: 2 ** 40 }))).toBe('bad-binding');
    expect(await issuing(root.aid, good)).toBe('bad-binding');
    expect(await issuing(aid, { ...good, format: 'wallet' })).toBe('bad-binding');
    const stored = await node.rpc('attest_issue', { aid, ...good });
    const ownerId = Poseidon.hashWithPrefix('mina-cred:v0:owner:pk', PublicKey.fromBase58(owner.publicKey).toFields());
    expect(stored.credential.owner).toBe(String(ownerId));
    expect(await issuing(aid, good)).toBe('replayed');
  });

  test('may stay in a wallet, and mina-attestations validates what is issued to it', async () => {
    const { walletIssuer } = await node.rpc('attest_issuer');
    const binding = newPath();
    const terms = ['--issuer', walletIssuer, '--owner', owner.publicKey, '--out', binding, '--json'];
    const { ownerFields } = JSON.parse((await credential('bind', holder.aid, ...terms, ...keyFlags(holder))).stdout);
    const signature = Signature.create(PrivateKey.fromBase58(owner.secret), ownerFields.map(Field)).toBase58();
    const flags = ['--format', 'wallet', '--binding', binding, '--owner-signature', signature, '--data-dir', node.dir];
    const { stdout } = await credential('issue', holder.aid, ...flags);

    const { Credential } = await import('mina-attestations');
    const imported: any = await Credential.fromJSON(stdout);
    await Credential.validate(imported);
    expect(Object.keys(imported.credential.data)).toEqual(Object.keys(issued.credential.app));
    expect(imported.credential.data.rootDelegator).toBe(root.aid);
    expect(imported.witness.issuer.toBase58()).toBe(walletIssuer);
    expect(walletIssuer).not.toBe(issuer);
    expect(() => parse(credentialSchema, JSON.parse(stdout), 'credential')).toThrow('wallet format');
    const forged = await Credential.fromJSON(stdout.replaceAll(root.aid, branch.aid));
    await expect(Credential.validate(forged)).rejects.toThrow('Invalid signature');
  });
});

test("the issuer's keys are announced in a reply that its AID signed", async () => {
  const { text } = await node.request('/issuer');
  expect(JSON.parse((await credential('issuer', fileOf(text), '--json')).stdout)).toMatchObject({
    aid: node.aid,
    issuer,
  });
  const resigned = text.slice(0, -4) + (text.endsWith('AAAA') ? 'BBBB' : 'AAAA');
  expect(await codeOf(() => readAnnouncement(resigned))).toBe('not-controller');
});

test('a signer that dies is started again; issuances and the key outlast a crash and a rebuild', async () => {
  const signer = async () => (await node.rpc('node_status')).o1js.signer;
  process.kill(await signer(), 'SIGKILL');
  await until('the node to notice', async () => (await signer()) === null);
  const { app } = (await node.rpc('attest_issue', { aid: root.aid })).credential;
  await node.restart('SIGKILL', async () => expect((await node.cli('store', 'rebuild')).code).toBe(0));
  expect(await issuerKeyOf(node)).toBe(issuer);
  expect(await node.rpc('attest_list', { aid: root.aid })).toMatchObject([
    { form: 'simple', owner: `did:keri:${root.aid}`, latestEvent: app.latestEvent, expiresAt: app.expiresAt },
  ]);
  expect((await node.rpc('attest_list', { aid: holder.aid }))[0].form).toBe('wallet');
});

test('a node without --attest issues nothing, and loads no o1js', async () => {
  const loaded = scratchFolder();
  const plain = await Node.start({ env: { NODE_V8_COVERAGE: loaded } });
  expect(await refusalOf(plain, 'attest_issue', { aid: plain.aid })).toBe('not-an-issuer');
  expect((await plain.request('/issuer')).status).toBe(404);
  await plain.rpc('attest_request', { verifier: SHOP, statements: [{ issuers: [issuer] }] });
  expect((await plain.rpc('node_status')).o1js).toMatchObject({ signer: null, prover: null });
  await plain.process.stop();
  const scripts = readdirSync(loaded).flatMap((name) => readJson(join(loaded, name)).result.map(({ url }: any) => url));
  expect(scripts.filter((url) => /node_modules\/(?:fastify\/fastify\.js|o1js)/.test(url))).toEqual([
    expect.stringContaining('fastify'),
  ]);
});
