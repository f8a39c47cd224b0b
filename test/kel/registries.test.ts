import { expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { type Key, witnessKeys } from '../support/keys.js';
import { createRegistry, issue, issueBacked, registryEvent, revoke, revokeBacked } from '../support/registry.js';
import { verified } from '../support/verdicts.js';

const issuer = Log.incept();
const registry = createRegistry(issuer);
const issued = issue(registry);
const revoked = revoke(registry, issued);
const anchors = issuer.approve(registry).approve(issued).approve(revoked);

test('events wait for their anchors, their registry and each other', () => {
  expect(verified(revoked.raw, issued.raw, registry.raw).codes).toEqual([
    'pending:awaiting-registry',
    'pending:awaiting-registry',
    'pending:awaiting-anchor',
  ]);
  const result = verified(revoked.raw, issued.raw, registry.raw, anchors.stream(), issued.raw);
  expect(result).toMatchObject({
    codes: [],
    counts: { accepted: 7, duplicate: 1 },
    registries: { [registry.said]: { ii: issuer.aid, c: ['NB'] } },
  });
  expect(result.credentials).toMatchObject([{ i: issued.seal.i, status: 'revoked', a: { s: 3, d: anchors.said } }]);
});

test('only the issuer can anchor them', () => {
  const result = verified(
    anchors.prior!.stream(),
    Log.incept().approve(revoked).stream(),
    registry.raw,
    issued.raw,
    revoked.raw,
  );
  expect([result.codes, result.credentials[0]!.status]).toEqual([['pending:awaiting-anchor'], 'issued']);
});

test('a recovery of the issuer takes back what the thief anchored, and frees its position', () => {
  const recovery = anchors.prior!.rotate();
  const stolen = [anchors.stream(), registry.raw, issued.raw, revoked.raw, recovery.signed()];
  expect(verified(...stolen)).toMatchObject({
    codes: ['pending:awaiting-anchor'],
    credentials: [{ status: 'issued' }],
  });
  const own = revoke(registry, issued, '2027-01-01T00:00:00.000000+00:00');
  expect(verified(...stolen, own.raw, recovery.approve(own).signed()).credentials).toMatchObject([{ d: own.said }]);
});

test('a second anchored event at one position is refused', () => {
  const again = revoke(registry, issued, '2027-01-01T00:00:00.000000+00:00');
  expect(verified(anchors.approve(again).stream(), registry.raw, issued.raw, revoked.raw, again.raw).codes).toEqual([
    'rejected:registry-conflict',
  ]);
});

test('of two anchored events at one position, the one anchored first stands in either order', () => {
  const again = revoke(registry, issued, '2027-01-01T00:00:00.000000+00:00');
  expect(
    verified(anchors.approve(again).stream(), registry.raw, issued.raw, again.raw, revoked.raw).credentials,
  ).toMatchObject([{ d: revoked.said }]);
});

test('a stranger who issues the same SAID first does not shut the real issuer out', () => {
  const stranger = Log.incept();
  const theirs = createRegistry(stranger);
  const copy = issue(theirs, issued.seal.i);
  const result = verified(
    stranger.approve(theirs, copy).stream(),
    theirs.raw,
    copy.raw,
    anchors.stream(),
    registry.raw,
    issued.raw,
  );
  expect(result.credentials.map((each) => each.issuer)).toEqual([stranger.aid, issuer.aid]);
});

test('a registry with backers needs their signatures, under the list that each event names', () => {
  const [a, b, c] = witnessKeys(3) as [Key, Key, Key];
  const vcp = createRegistry(issuer, [a, b]);
  const vrt = registryEvent({
    t: 'vrt',
    d: '',
    i: vcp.said,
    p: vcp.said,
    s: '1',
    bt: '1',
    br: [a.text, b.text],
    ba: [c.text],
  });
  const bis = issueBacked(vcp);
  const brv = revokeBacked(vrt, bis);
  const simple = issue(vcp);
  const start = [
    issuer.approve(vcp, vrt, bis, brv, simple).stream(),
    vcp.backed([a, 0]),
    vcp.backed([b, 1]),
    vrt.backed([c, 0]),
    bis.backed([a, 0], [b, 1]),
  ];
  expect(verified(...start, brv.backed([a, 0]), simple.raw).codes).toEqual([
    'pending:awaiting-receipts',
    'rejected:bad-registry-event',
  ]);
  expect(verified(...start, brv.backed([c, 0]))).toMatchObject({
    codes: [],
    registries: { [vcp.said]: { s: '1', b: [c.text] } },
    credentials: [{ et: 'brv' }],
  });
});
