import { afterAll, expect, test } from 'vitest';
import { keld, Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { Kli, oobiAt } from './support/kli.js';
import { issueCredential, shareSchema } from './support/scenarios.js';

afterAll(cleanUp);

test('a registry, an issuance, an IPEX grant and admit, and a revocation that the holder sees', async () => {
  const [first, second] = await Promise.all([Node.start(), Node.start()]);
  const [issuer, holder] = await Promise.all([Kli.incepted([first]), Kli.incepted([second])]);
  await issuer.resolve(oobiAt(second, holder.aid), 'holder');
  await holder.resolve(oobiAt(first, issuer.aid), 'issuer');
  const { registry, credential } = await issueCredential(issuer, await shareSchema(issuer, holder), holder.aid);
  expect((await first.cli('state', registry)).stdout).toContain(issuer.aid);
  expect((await first.cli('state', credential)).stdout).toContain('issued at');

  await issuer.as('ipex grant', '--said', credential, '--recipient', holder.aid);
  const grant = (await holder.as('ipex list', '--poll', '--said')).trim().split('\n').at(-1)!;
  await first.put((await second.request('/oobi')).bytes);
  await holder.as('ipex admit', '--said', grant);
  expect(await holder.as('vc list')).toMatch(new RegExp(`${credential}[^]*Issued`));
  expect(await issuer.as('ipex list', '--poll', '--type', 'admit')).toContain('ADMIT');

  await issuer.as('vc revoke', '--registry-name', 'members', '--said', credential, '--send', holder.aid);
  expect(await holder.as('vc list', '--poll')).toContain('Revoked');

  // A client that has met nobody learns the same from what the witness serves.
  const served = Buffer.concat([
    (await first.request(`/log?pre=${issuer.aid}`)).bytes,
    (await first.request(`/query?typ=tel&reg=${registry}&vcid=${credential}`)).bytes,
  ]);
  const stranger = await Kli.create();
  expect(await stranger.credentialEventType(served, registry, credential)).toBe('rev');
  const verified = await keld(['verify', '-', '--json'], { input: served });
  expect(JSON.parse(verified.stdout)).toMatchObject({
    problems: [],
    credentials: [{ i: credential, status: 'revoked' }],
  });
});
