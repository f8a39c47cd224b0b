import { createPublicKey, verify } from 'node:crypto';
import { expect, test } from 'vitest';
import { parseDid } from '../../../src/kel/did/did.js';
import { designate } from '../../support/aliases.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKeys } from '../../support/keys.js';
import { locationOf } from '../../support/static-site.js';
import { verified } from '../../support/verdicts.js';

const resolve = (log: Log, ...more: Buffer[]) =>
  verified(log.stream(), ...more).verifier.resolveDid(`did:keri:${log.aid}`);
const errorOf = ({ didDocument, didResolutionMetadata }: any) =>
  didDocument ?? didResolutionMetadata.error.type.split('#')[1];
const { aid } = Log.incept();

test.for([
  [`did:webs:example.com:${aid}`, `https://example.com/${aid}/`],
  [`did:webs:Example.com%3a8443:a:b.c:${aid}`, `https://example.com:8443/a/b.c/${aid}/`],
])('%s is at %s', ([did, folder]) => expect(parseDid(did!).folder).toBe(folder));

test.for([
  '',
  'did:keri',
  'did:keri:',
  'DID:keri:AID',
  'did:keri:nonsense',
  'did:keri:host:AID',
  'did:webs:AID',
  'did:webs:host%3A99999:AID',
  'did:webs:user@host:AID',
  'did:webs:host%2Fpath:AID',
  'did:webs:host:..:AID',
  'did:webs:host::AID',
  `did:webs:host:${'x'.repeat(1024)}:AID`,
])('%j is not a DID', (did) =>
  expect(errorOf(verified().verifier.resolveDid(did.replace('AID', aid)))).toBe('INVALID_DID'),
);

test("Node's crypto verifies the AID's signatures with the keys of its document", () => {
  const log = Log.incept({ keys: [new Key(), new Key('p256'), new Key('secp256k1')], fields: { kt: '1' } });
  const { verificationMethod, authentication } = resolve(log).didDocument!;
  expect(authentication).toEqual(log.keys.map(({ text }) => `#${text}`));
  const holds = verificationMethod.map(({ publicKeyJwk }, place) => {
    const key = createPublicKey({ key: { ...publicKeyJwk }, format: 'jwk' });
    const { raw } = log.keys[place]!.sign(log.raw);
    return verify(place === 0 ? null : 'sha256', log.raw, { key, dsaEncoding: 'ieee-p1363' }, raw);
  });
  expect(holds).toEqual([true, true, true]);
});

test('a threshold becomes a condition, which alone speaks for the AID', () => {
  const signers = keys(4);
  const [a, b, c, d] = signers.map(({ text }) => `#${text}`);
  const conditionsOf = (kt: unknown) => {
    const log = Log.incept({ keys: signers, fields: { kt } });
    const { verificationMethod, authentication, assertionMethod } = resolve(log).didDocument!;
    expect([authentication, assertionMethod]).toEqual([[`#${log.aid}`], [`#${log.aid}`]]);
    return JSON.parse(JSON.stringify(verificationMethod.slice(4)).replaceAll(log.aid, 'AID'));
  };
  const weighted = (id: string, threshold: number, ...pairs: [string | undefined, number][]) => ({
    id,
    threshold,
    conditionWeightedThreshold: pairs.map(([condition, weight]) => ({ condition, weight })),
  });
  expect(conditionsOf('3')).toMatchObject([
    { type: 'ConditionalProof2022', threshold: 3, conditionThreshold: [a, b, c, d] },
  ]);
  expect(conditionsOf(['1/2', '1/3', '2/8', '0'])).toMatchObject([
    weighted('#AID', 12, [a, 6], [b, 4], [c, 3], [d, 0]),
  ]);
  expect(conditionsOf([['1'], ['1/2', { '1/2': ['1', '1'] }]])).toMatchObject([
    weighted('#AID/0', 1, [a, 1]),
    weighted('#AID/1/1', 1, [c, 1], [d, 1]),
    weighted('#AID/1', 2, [b, 1], ['#AID/1/1', 1]),
    { id: '#AID', conditionAnd: ['#AID/0', '#AID/1'] },
  ]);
  expect(errorOf(resolve(Log.incept({ keys: keys(2), fields: { kt: ['1', '1/99999999999999999'] } })))).toBe(
    'FEATURE_NOT_SUPPORTED',
  );
});

test('services are the located witnesses and mailboxes, and the way to the delegator', () => {
  const [witness, unlocated, mailbox] = witnessKeys(3) as [Key, Key, Key];
  const parent = Log.incept({ witnesses: [witness] });
  const child = Log.incept({ delegator: parent, witnesses: [witness, unlocated] });
  const approval = parent.approve(child);
  const role = child.reply('/end/role/add', { cid: child.aid, role: 'mailbox', eid: mailbox.text });
  const more = [
    approval.stream(),
    locationOf(witness, 'http://w.example/'),
    locationOf(mailbox, 'http://m.example/'),
    role,
  ];
  expect(resolve(child, ...more).didDocument!.service).toEqual([
    { id: `#${witness.text}/witness`, type: 'witness', serviceEndpoint: { http: 'http://w.example/' } },
    { id: `#${mailbox.text}/mailbox`, type: 'mailbox', serviceEndpoint: { http: 'http://m.example/' } },
    { id: `#${approval.said}`, type: 'DelegatorOOBI', serviceEndpoint: `http://w.example/oobi/${parent.aid}` },
  ]);
});

test('a versionId gives the keys of that event, and names the next', () => {
  const log = Log.incept().grow(11);
  const at = (versionId?: string) => verified(log.stream()).verifier.resolveDid(`did:keri:${log.aid}`, { versionId });
  expect(at('9')).toMatchObject({
    didDocument: { authentication: [`#${log.history[5]!.keys[0]!.text}`] },
    didDocumentMetadata: { versionId: '9', nextVersionId: 'a' },
  });
  expect(at().didDocumentMetadata).toEqual(at('b').didDocumentMetadata);
  expect([at('c'), at('x')].map(errorOf)).toEqual(['NOT_FOUND', 'INVALID_OPTIONS']);
});

test('a forked log gives an error, an abandoned one is deactivated, and neither has keys', () => {
  const log = Log.incept();
  expect(errorOf(resolve(log.interact(), log.interact().signed()))).toBe('INVALID_DID_DOCUMENT');
  const ended = log.rotate({ next: [] });
  expect(resolve(ended).didDocumentMetadata.deactivated).toBe(true);
  expect(JSON.stringify(resolve(ended))).not.toContain(ended.keys[0]!.text);
  const waiting = Log.incept({ witnesses: witnessKeys(1) });
  expect(errorOf(verified(waiting.signed()).verifier.resolveDid(`did:keri:${waiting.aid}`))).toBe('NOT_FOUND');
  expect(errorOf(verified().verifier.resolveDid('did:web:example.com'))).toBe('METHOD_NOT_SUPPORTED');
});

test('aliases count only while the log has issued them and not revoked them', () => {
  const log = Log.incept();
  const [did, other] = [`did:webs:a.example%3A80:${log.aid}`, `did:webs:b.example:${log.aid}`];
  const { tip, credential, revocation, stream } = designate(log, [did.replace('%3A', '%3a')]);
  const from = (asked: string, streams: Buffer[], versionId?: string) =>
    verified(...streams).verifier.resolveDid(asked, { versionId });
  expect(from(did, [stream]).didDocument!.alsoKnownAs).toEqual([did.replace('%3A', '%3a'), `did:keri:${log.aid}`]);
  expect(from(did, [stream]).didResolutionMetadata.warnings).toBeUndefined();
  expect(errorOf(from(other, [stream]))).toBe('INVALID_DID_DOCUMENT');

  const altered = Buffer.from(stream.toString().replace('a.example', 'b.example'));
  for (const unbacked of [
    from(did, [tip.prior!.stream(), credential]),
    from(other, [altered]),
    from(did, [stream], '1'),
  ]) {
    expect(unbacked.didDocument!.alsoKnownAs).toEqual([`did:keri:${log.aid}`]);
    expect(unbacked.didResolutionMetadata.warnings).toHaveLength(1);
  }
  const revoked = [tip.approve(revocation).stream(), credential];
  expect(errorOf(from(did, revoked))).toBe('INVALID_DID_DOCUMENT');
  expect(from(did, revoked, '2').didDocumentMetadata.equivalentId).toHaveLength(1);
});
