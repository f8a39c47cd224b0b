import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as attestations from 'mina-attestations';
import { AccountUpdate, Field, Mina, PrivateKey, UInt64 } from 'o1js';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { compilePresentation, proofJsonOf, SimplePresentationProof } from 'keld/zkapp';
import { Gate } from '../../../examples/zkapp/gate.js';
import { chooseBackend } from '../../../src/attest/mina/backend.js';
import { compileCache } from '../../../src/attest/mina/compile-cache.js';
import { keyFileName } from '../../../src/attest/snark-keys/circuit-keys.js';
import { Log } from '../../support/controller.js';
import type { Node } from '../../support/keld.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { CACHE, cli, issuerKeyOf, keyFlags, readJson, fileOf, SHOP, startIssuer, written } from '../support.js';

// What Mina's own tools make of keld's credentials. They share a process, and so its set-up.

const root = Log.incept();
const holder = Log.incept({ delegator: root });
const ownerKey = PrivateKey.random();
const cache = compileCache(CACHE);
let node: Node;
let minaKey: string[];

async function issueToKey(issuer: string, ...flags: string[]) {
  const binding = await written('bind', holder.aid, '--issuer', issuer, ...minaKey, ...keyFlags(holder));
  return written('issue', holder.aid, '--binding', binding, '--data-dir', node.dir, ...flags);
}

beforeAll(async () => {
  chooseBackend();
  node = await startIssuer();
  await node.submit(root.approve(holder).stream(), holder.stream());
  minaKey = ['--mina-key-file', fileOf(ownerKey.toBase58())];
});
afterAll(cleanUp);

describe('the example zkApp', () => {
  let chain: Awaited<ReturnType<typeof Mina.LocalBlockchain>>;
  let terms: { issuer: string; rootDelegator: string };
  let proof: any;
  let clientNonce: Field;
  const gateKey = PrivateKey.random();
  const guest = PrivateKey.random().toPublicKey();
  const gate = new Gate(gateKey.toPublicKey());

  async function newChain() {
    chain = await Mina.LocalBlockchain({ proofsEnabled: true });
    Mina.setActiveInstance(chain);
  }

  async function deploy(deployed = terms, key = gateKey) {
    const [payer] = chain.testAccounts;
    const deployment = await Mina.transaction(payer, async () => {
      AccountUpdate.fundNewAccount(payer);
      await new Gate(key.toPublicKey()).deployWith(deployed);
    });
    await deployment.sign([payer.key, key]).send();
  }

  const entry = (presented = proof, who = guest, at = gate) =>
    Mina.transaction(chain.testAccounts[0], () => at.enter(presented, clientNonce, who));

  beforeAll(async () => {
    terms = { issuer: await issuerKeyOf(node), rootDelegator: root.aid };
    await compilePresentation('pk-simple', cache);
    await newChain();
    // Each chain has its own genesis time, and so its own circuit, which is not worth keeping.
    await Gate.compile({ cache: { ...cache, canWrite: false } });
    await deploy();
    const request = gate.request(terms, guest);
    const held = await issueToKey(terms.issuer);
    const asked = ['--request', fileOf(request), '--verifier', gate.address.toBase58()];
    const presentation = readJson(await written('present', held, ...asked, ...minaKey));
    proof = await SimplePresentationProof.fromJSON(proofJsonOf(presentation, request));
    clientNonce = Field(presentation.clientNonce);
  });

  test('runs once for a valid presentation, and not after it expires', async () => {
    const [payer] = chain.testAccounts;
    const proved = await (await entry()).prove();
    // The contract's proof does not cover the fee, so one proof can be sent under any nonce.
    const send = () => {
      const { feePayer } = proved.transaction;
      feePayer.body.nonce = chain.getAccount(payer).nonce;
      feePayer.lazyAuthorization = { kind: 'lazy-signature' };
      return proved.sign([payer.key]).send();
    };
    chain.incrementGlobalSlot(100);
    await expect(send()).rejects.toThrow(/Protocol_state_precondition_unsatisfied/);
    expect(gate.entries.get()).toEqual(Field(0));

    chain.setGlobalSlot(0);
    await send();
    expect(gate.entries.get()).toEqual(Field(1));
    await expect(send()).rejects.toThrow(/Account_app_state_precondition_unsatisfied/);
    await expect(entry()).rejects.toThrow(/is spent/);
  });

  test('refuses another guest, contract, issuer or root', async () => {
    await newChain();
    await deploy();
    await expect(entry(proof, gate.address)).rejects.toThrow(/another call/);
    const otherKey = PrivateKey.random();
    await deploy(terms, otherKey);
    await expect(entry(proof, guest, new Gate(otherKey.toPublicKey()))).rejects.toThrow(/another call/);
    await newChain();
    await deploy({ ...terms, issuer: guest.toBase58() });
    await expect(entry()).rejects.toThrow(/issuer is not trusted/);
    await newChain();
    await deploy({ ...terms, rootDelegator: holder.aid });
    await expect(entry()).rejects.toThrow(/root delegator is another/);
  });
});

test('mina-attestations presents the wallet format, and verifies the presentation', async () => {
  const { Claim, Credential, DynamicString, Operation, Presentation, PresentationRequest } = attestations;
  const { walletIssuer } = await node.rpc('attest_issuer');
  const held: any = await Credential.fromJSON(
    readFileSync(await issueToKey(walletIssuer, '--format', 'wallet'), 'utf8'),
  );
  const Text = DynamicString({ maxLength: 88 });
  const known = attestations.DynamicRecord({ rootDelegator: Text, expiresAt: UInt64 }, { maxEntries: 12 });
  const spec = attestations.Spec({ held: Credential.Native(known), now: Claim(UInt64) }, ({ held, now }) => ({
    assert: [
      Operation.equals(Operation.property(held, 'rootDelegator'), Operation.constant(Text.from(root.aid))),
      Operation.lessThan(now, Operation.property(held, 'expiresAt')),
    ],
    outputClaim: Operation.issuer(held),
  }));
  const request = PresentationRequest.https(
    spec,
    { now: UInt64.from(Math.floor(Date.now() / 1000)) },
    { action: 'enter' },
  );
  const context = { verifierIdentity: SHOP };
  const presentation = await Presentation.create(ownerKey, { request, context, credentials: [held] });
  expect(await Presentation.verify(request, presentation, context)).toEqual(
    Credential.Native.issuer(held.witness.issuer),
  );
});

test('snark-key export writes the key file that comes with keld', async () => {
  const folder = scratchFolder();
  expect(await cli('snark-key', 'export', 'pk-simple', '--out', folder)).toMatchObject({ code: 0 });
  const name = keyFileName('pk-simple');
  expect(readFileSync(join(folder, name))).toEqual(readFileSync(join('keys', name)));
});
