import { existsSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { signWithSeed } from '../../src/attest/controller-signatures.js';
import { actionDigest, httpAction, jsonRpcAction } from '../../src/attest/formats/action.js';
import { encodeIndexedSignature } from '../../src/kel/cesr/indexed-signatures.js';
import { indexed, Log } from '../support/controller.js';
import type { Node } from '../support/keld.js';
import { Key, keys, witnessKeys } from '../support/keys.js';
import { cleanUp, until } from '../support/processes.js';
import {
  cli,
  credential,
  edited,
  fileOf,
  issuerKeyOf,
  newPath,
  PROOF_MS,
  readJson,
  refusalOf,
  SHOP,
  startIssuer,
  startVerifier,
  written,
} from './support.js';

// One real proof, of two credentials, serves every test here. They run in order, since the request is spent once.

const holder = Log.incept({
  keys: [...keys(2), new Key('secp256k1')],
  witnesses: witnessKeys(2),
  fields: { kt: ['1/2', '1/2', '1/2'] },
});
const call = { jsonrpc: '2.0', id: 7, method: 'order', params: { item: 'tea' } };
const out = newPath();
let verifier: Node;
let issuerKeys: string[];
let files: string[];
let request: any;
let presentation: any;
let text: string;

const signature = (index: number, signed = text) =>
  encodeIndexedSignature(indexed(holder.keys[index]!, Buffer.from(signed), index, index));
const present = (...args: string[]) => ['present', ...files, '--verifier', SHOP, '--out', out, ...args];
const refusal = (edit: (copy: any) => unknown) =>
  refusalOf(verifier, 'attest_verify', { presentation: edited(presentation, edit) });

/** Another open request at the verifier, differing from the real one in these terms. */
const reissue = (terms: object = {}, statement: object = {}) =>
  verifier.rpc('attest_request', {
    verifier: SHOP,
    action: request.action,
    statements: [{ issuers: [issuerKeys[0]], minReceipts: 2, ...statement }, { issuers: issuerKeys }],
    ...terms,
  });

/** The presentation, with every label changed to suit another request. */
const relabelled = (other: any) => (copy: any) => {
  copy.serverNonce = other.serverNonce;
  copy.madeFor = { verifier: new URL(other.verifier).host, action: actionDigest(other.action) };
  for (const claim of copy.claims) claim.validUntil = other.expiresAt;
};

beforeAll(async () => {
  const nodes = await Promise.all([startVerifier(), startIssuer(), startIssuer()]);
  for (const node of nodes) await node.submit(holder.stream());
  const issuers = nodes.slice(1);
  verifier = nodes[0];
  issuerKeys = await Promise.all(issuers.map(issuerKeyOf));
  files = await Promise.all(issuers.map(async (node) => fileOf(await node.rpc('attest_issue', { aid: holder.aid }))));
  const statements = fileOf([{ issuers: [issuerKeys[0]], minReceipts: 2 }, { issuers: issuerKeys }]);
  const asked = await written(
    ...['request', '--verifier', SHOP, '--statements', statements, '--json-rpc', fileOf(call)],
    ...['--data-dir', verifier.dir],
  );
  request = readJson(asked);

  text = (await credential(...present('--request', asked, '--prepare'))).stdout;
  // One member signs elsewhere, and saves the output as PowerShell does. Another has a seed.
  const signed = fileOf(Buffer.from(`\ufeff1. ${signature(2)}\r\n`, 'utf16le'));
  await credential(
    ...present('--request', asked, '--signature', signed, '--key-file', fileOf(holder.keys[1]!.seedText)),
  );
  presentation = readJson(out);
}, PROOF_MS);
afterAll(cleanUp);

test('a presentation holds neither its context nor any metadata, and its draft is gone', () => {
  const context = /context=(\d+)/.exec(text)![1]!;
  for (const hidden of [context, ...Object.values<string>(readJson(files[0]!).metadata)])
    expect(readFileSync(out, 'utf8')).not.toContain(hidden);
  expect(presentation.claims[0]).not.toHaveProperty('rootDelegator');
  expect(existsSync(`${out}.draft`)).toBe(false);
});

test('a node without --attest starts no o1js for a request, or for a presentation that fails a cheap check', async () => {
  expect(await refusal((copy) => (copy.serverNonce = '1'))).toBe('unknown-request');
  expect(await verifier.rpc('node_status')).toMatchObject({ issuer: null, o1js: { signer: null, prover: null } });
});

test('a holder does not answer a request that was relayed from another verifier', async () => {
  const relayed = await cli(
    'credential',
    ...present('--request', fileOf({ ...request, verifier: 'https://bank.example' }), '--prepare'),
  );
  expect(relayed).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('from bank.example, not from shop.example'),
  });
});

test('another version of o1js, and a lineage that is missing or of another log, are refused by name', async () => {
  expect(request).not.toHaveProperty('o1js');
  expect(await refusal((copy) => (copy.o1js = '3.1.0'))).toBe('wrong-o1js');
  expect(await refusal(relabelled(await reissue({ o1js: '3.1.0' })))).toBe('wrong-o1js');
  const demanding = await reissue({}, { lineage: true });
  const lineages = [readJson('test/attest/lineage/fixtures/proof.json')];
  expect(await refusal(relabelled(demanding))).toBe('no-lineage');
  expect(await refusal((copy) => relabelled(demanding)(Object.assign(copy, { lineages })))).toBe('wrong-lineage');
  const unmet = await cli('credential', ...present('--request', fileOf(demanding), '--prepare'));
  expect(unmet).toMatchObject({ code: 1, stderr: expect.stringContaining('lineage of the keys is asked for') });
});

test('another verifier, action, claim or issuer is refused by name', async () => {
  const answering = async (...changes: Parameters<typeof reissue>) => {
    const { serverNonce, expiresAt } = await reissue(...changes);
    return refusal((copy) => {
      copy.serverNonce = serverNonce;
      for (const claim of copy.claims) claim.validUntil = expiresAt;
    });
  };
  expect(await answering({ verifier: 'https://bank.example' })).toBe('wrong-verifier');
  expect(await answering({ action: httpAction('DELETE', '/') })).toBe('wrong-action');
  expect(await answering({}, { minReceipts: 3 })).toBe('wrong-claim');
  expect(await answering({}, { maxAgeSeconds: 60 })).toBe('wrong-claim');
  expect(await answering({}, { rootDelegator: true })).toBe('wrong-claim');
  expect(await answering({}, { aid: Log.incept().aid })).toBe('wrong-claim');
  expect(await answering({}, { issuers: [issuerKeys[1]] })).toBe('untrusted-issuer');
  expect(await answering({}, { threshold: 1 })).toBe('untrusted-issuer');
  expect(await answering({ owner: 'pk' })).toBe('wrong-owner');
  expect(await refusal((copy) => copy.claims.pop())).toBe('wrong-claim');
  expect(await refusal((copy) => copy.claims[1].validUntil--)).toBe('expired-credential');
  const action = jsonRpcAction({ ...call, params: { item: 'gold' } });
  expect(await refusalOf(verifier, 'attest_verify', { presentation, action })).toBe('wrong-action');
});

test('changing the labels to suit another request does not help, since the context is computed afresh', async () => {
  for (const terms of [{}, { verifier: 'https://bank.example' }, { action: httpAction('DELETE', '/') }])
    expect(await refusal(relabelled(await reissue(terms)))).toBe('not-controller');
});

test("a holder needs enough of the AID's keys, each counted once", async () => {
  const signing = (...signatures: string[]) => refusal((copy) => (copy.did.signatures = signatures));
  expect(await signing()).toBe('not-controller');
  expect(await signing(signature(0))).toBe('not-controller');
  expect(await signing(signature(0), signature(0), signWithSeed(holder.keys[0]!.seed, text))).toBe('not-controller');
  expect(await signing(signature(0), signWithSeed(new Key().seed, text))).toBe('not-controller');
  expect(await signing(signature(0, `${text}.`), signature(1, `${text}.`))).toBe('not-controller');
  expect(await refusal((copy) => delete copy.did)).toBe('wrong-owner');
  expect(await refusal((copy) => (copy.did.id = `did:keri:${Log.incept().aid}`))).toBe('wrong-owner');
});

test('a field past the modulus is refused, though o1js would reduce it to the right one', async () => {
  const order = 0x40000000000000000000000000000000224698fc094cf91b992d30ed00000001n;
  expect(await refusal((copy) => (copy.did.blindMsg = String(BigInt(copy.did.blindMsg) + order)))).toBe('out-of-range');
  expect(await refusal((copy) => (copy.claims[0].minReceipts = 2 ** 48))).toBe('out-of-range');
});

test('a request expires', async () => {
  const brief = await reissue({ validSeconds: 1 });
  await until('the request to expire', () => Date.now() >= brief.expiresAt * 1000);
  expect(await refusal(relabelled(brief))).toBe('expired-request');
});

test('the proof is checked, even when the controller has signed', { timeout: PROOF_MS }, async () => {
  const blindMsg = '1';
  const resigned = [0, 1].map((index) => signature(index, text.replace(/blind=\d+/, `blind=${blindMsg}`)));
  expect(await refusal((copy) => Object.assign(copy.did, { blindMsg, signatures: resigned }))).toBe('bad-proof');
  expect(await refusal((copy) => (copy.proof = copy.proof.slice(0, 4000)))).toBe('bad-proof');
});

test('of three tries at once one is accepted, and a replay is refused after a crash too', async () => {
  const verify = () =>
    verifier.cli('credential', 'verify', out, '--json', '--json-rpc', fileOf({ ...call, presentation }));
  const tries = await Promise.all([verify(), verify(), verify()]);
  expect(tries.map(({ code }) => code).sort()).toEqual([0, 1, 1]);
  expect(tries.map(({ stdout }) => JSON.parse(stdout)).sort((a, b) => b.valid - a.valid)).toMatchObject([
    {
      valid: true,
      did: `did:keri:${holder.aid}`,
      claims: [{ issuers: [issuerKeys[0]], minReceipts: 2 }, { issuers: [issuerKeys[1]] }],
    },
    { code: 'replayed' },
    { code: 'replayed' },
  ]);
  const open = await reissue();
  await verifier.restart('SIGKILL');
  expect(await refusal(() => undefined)).toBe('replayed');
  expect(await refusal(relabelled(open))).toBe('not-controller');
});

test("the verifier's own log decides: an unknown AID, a pending event, rotated keys and a fork are each refused", async () => {
  const answer = relabelled(await reissue());
  const { aid } = Log.incept();
  const asStranger = (copy: any) => {
    answer(copy);
    copy.did.id = `did:keri:${aid}`;
    for (const claim of copy.claims) claim.aid = aid;
  };
  expect(await refusal(asStranger)).toBe('unknown-aid');
  const rotation = holder.rotate();
  await verifier.submit(rotation.signed());
  expect(await refusal(answer)).toBe('awaiting-receipts');
  await verifier.submit(rotation.witnessed());
  expect(await refusal(answer)).toBe('rotated-keys');
  await verifier.submit(rotation.interact().witnessed(), rotation.interact().witnessed());
  expect(await refusal(answer)).toBe('duplicitous');
});
