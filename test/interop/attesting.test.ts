import { afterAll, expect, test } from 'vitest';
import { readKliSignatures } from '../../src/attest/controller-signatures.js';
import { credential, edited, ENV, fileOf, issuerKeyOf, newPath, readJson, SHOP, written } from '../attest/support.js';
import { Node } from '../support/keld.js';
import { stateOf } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';
import { Kli, oobiAt } from './support/kli.js';

afterAll(cleanUp);

test('a holder presents a Mina credential with kli sign, and no longer can after kli rotate', async () => {
  const witnesses = await Promise.all([Node.start(), Node.start()]);
  const kli = await Kli.incepted(witnesses);
  const watch = ['--role', 'watcher', '--watch', oobiAt(witnesses[0], kli.aid)];
  const env = { ...ENV, KELD_POLL_SECONDS: '1' };
  const [issuer, verifier] = await Promise.all([
    Node.start({ args: [...watch, '--attest'], env }),
    Node.start({ args: watch, env }),
  ]);
  const verifiedAt = (node: Node, sn: string) =>
    until(`event ${sn}`, async () => (await stateOf(node, kli))?.verified?.s === sn, 60_000);
  await Promise.all([verifiedAt(issuer, '0'), verifiedAt(verifier, '0')]);
  const held = await written('issue', kli.aid, '--data-dir', issuer.dir);
  const trust = ['--issuer', await issuerKeyOf(issuer), '--min-receipts', '2', '--max-age-seconds', '3600'];

  const out = newPath();
  const signNewRequest = async () => {
    const request = await written('request', '--verifier', SHOP, ...trust, '--data-dir', verifier.dir);
    const present = ['present', held, '--request', request, '--verifier', SHOP, '--out', out];
    const text = fileOf((await credential(...present, '--prepare')).stdout);
    return { request: readJson(request), present, signed: await kli.as('sign', '--text', `@${text}`) };
  };
  const verify = async (file: string) => {
    const { code, stdout } = await verifier.cli('credential', 'verify', file, '--json');
    return { exit: code, ...JSON.parse(stdout) };
  };
  const first = await signNewRequest();
  await credential(...first.present, '--signature', fileOf(first.signed));
  expect(await verify(out)).toMatchObject({ exit: 0, valid: true, did: `did:keri:${kli.aid}` });

  // The keys are judged before the proof is, so the first proof can stand in for a second.
  await kli.as('rotate');
  await verifiedAt(verifier, '1');
  const { request, signed } = await signNewRequest();
  const second = edited(readJson(out), (copy) => {
    copy.serverNonce = request.serverNonce;
    copy.did.signatures = readKliSignatures(signed);
    Object.assign(copy.claims[0], {
      validUntil: request.expiresAt,
      confirmedSince: request.statements[0].confirmedSince,
    });
  });
  expect(await verify(fileOf(second))).toMatchObject({ exit: 1, code: 'rotated-keys' });
});
