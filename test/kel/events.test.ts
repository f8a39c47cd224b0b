import { describe, expect, test } from 'vitest';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { digestOf } from '../../src/kel/cesr/primitives.js';
import { writeReceipt } from '../../src/kel/dialects/keri1/write.js';
import { indexed, Log } from '../support/controller.js';
import { Key, keys, witnessKey, witnessKeys } from '../support/keys.js';
import { verified } from '../support/verdicts.js';

const [w1, w2, w3] = witnessKeys(3) as [Key, Key, Key];
const plain = Log.incept();
const witnessed = Log.incept({ witnesses: [w1, w2] });
const names = (...witnesses: Key[]) => witnesses.map(({ text }) => text);

describe('valid logs', () => {
  test.for(['JSON', 'CBOR', 'MGPK'] as const)('in %s, with every suite', (kind) => {
    const mixed = () => [new Key(), new Key('secp256k1'), new Key('p256')];
    const tip = Log.incept({ kind, digest: '0G', keys: mixed(), next: mixed(), witnesses: [new Key('p256', false)] })
      .interact({ kind })
      .rotate({ kind, digest: 'H' });
    const result = verified(tip.stream());
    expect(result.codes).toEqual([]);
    expect(result.states[tip.aid]).toMatchObject({
      s: '2',
      d: tip.said,
      et: 'rot',
      kt: '3',
      ee: { s: '2' },
      dialect: 'keri1',
    });
  });

  test('a partial rotation holds a key in reserve for the next', () => {
    const [a, b, reserve] = keys(3) as [Key, Key, Key];
    const tip = Log.incept({ next: [reserve, a, b], fields: { nt: '2' } })
      .rotate({ keys: [b, a], next: [reserve] })
      .rotate();
    expect(verified(tip.stream()).tip(tip)).toBe(tip.said);
  });

  test('cuts come before adds, and an add that is already listed changes nothing', () => {
    const tip = witnessed.rotate({ cuts: [w1], adds: [w2, w3, w1] });
    expect(verified(tip.stream()).states[tip.aid]).toMatchObject({ s: '1', b: names(w2, w3, w1) });
  });
});

describe('refused events', () => {
  const nonTransferable = witnessKey();
  test.for<[string, Log, string]>([
    ['a prefix that is another digest', Log.incept({ saidLabels: ['d'], fields: { i: plain.aid } }), 'wrong-prefix'],
    ['a basic prefix with two keys', Log.incept({ basic: true, keys: keys(2) }), 'wrong-prefix'],
    ['a delegated basic prefix', Log.incept({ basic: true, delegator: plain }), 'wrong-prefix'],
    [
      'a non-transferable AID with an anchor',
      Log.incept({ basic: true, keys: [nonTransferable], next: [], seals: [{}] }),
      'not-transferable',
    ],
    ['an event after one with no next keys', Log.incept({ next: [] }).interact(), 'not-transferable'],
    ['no keys', Log.incept({ fields: { k: [] } }), 'bad-threshold'],
    ['a digest among the keys', Log.incept({ fields: { k: [plain.aid] } }), 'malformed-field'],
    ['a key among the next digests', Log.incept({ fields: { n: [w1.text] } }), 'malformed-field'],
    ['an Ed448 key', Log.incept({ fields: { k: [`1AAD${'A'.repeat(76)}`] } }), 'unsupported-key'],
    ['too many keys', Log.incept({ fields: { k: Array(1025).fill(w1.text) } }), 'too-large'],
    ['too many ECDSA keys', Log.incept({ fields: { k: Array(129).fill(new Key('p256').text) } }), 'too-large'],
    ['anchors that are not a list', plain.interact({ fields: { a: {} } }), 'malformed-field'],
    ['a number in upper case', plain.interact({ fields: { s: 'A' } }), 'malformed-field'],
    ['a number past counting', plain.interact({ fields: { s: 'f'.repeat(32) } }), 'malformed-field'],
    ['an interaction at zero', plain.interact({ fields: { s: '0' } }), 'malformed-field'],
    ['an extra field', plain.interact({ fields: { x: 1 } }), 'wrong-fields'],
    ['an unknown type', plain.interact({ fields: { t: 'xyz' } }), 'unsupported-type'],
    ['a wrong prior', plain.interact({ fields: { p: witnessed.said } }), 'wrong-prior'],
    ['a stranger as signer', plain.interact({ keys: keys(1) }), 'bad-signature'],
    ['the next key as signer of an interaction', plain.interact({ keys: plain.next }), 'bad-signature'],
    ['a rotation to an uncommitted key', plain.rotate({ keys: keys(1) }), 'uncommitted-keys'],
    ['drt without a delegator', plain.rotate({ fields: { t: 'drt' } }), 'wrong-rotation-type'],
    [
      'an interaction under EO',
      Log.incept({ fields: { c: ['EO'] } })
        .rotate()
        .interact(),
      'establishment-only',
    ],
    ['a witness cut twice', witnessed.rotate({ cuts: [w1, w1] }), 'bad-witnesses'],
    ['a witness added twice', witnessed.rotate({ adds: [w3, w3] }), 'bad-witnesses'],
    ['a transferable witness', Log.incept({ witnesses: [plain.aid] }), 'bad-witnesses'],
  ])('%s', ([, event, code]) => {
    const result = verified(event.stream());
    expect(result.codes).toEqual([`rejected:${code}`]);
    expect(result.tip(event)).toBe(event.prior?.said);
  });

  test('an indented body is refused even if its size, SAID and signature all fit it', () => {
    const dummy = '#'.repeat(44);
    const template = plain
      .interact()
      .raw.toString()
      .replace(/"d":"[^"]+"/, `"d": "${dummy}"`);
    const sized = template.replace(/JSON.{6}/, `JSON${template.length.toString(16).padStart(6, '0')}`);
    const raw = Buffer.from(sized.replace(dummy, digestOf(Buffer.from(sized))));
    const { problems } = verified(
      plain.signed(),
      withAttachments(raw, { controller: [indexed(plain.keys[0]!, raw, 0, 0)] }),
    );
    expect(problems).toMatchObject([{ verdict: 'rejected', code: 'white-space', aid: plain.aid, sn: '1' }]);
  });

  test('one key counts once towards the prior threshold, whatever places it claims', () => {
    const [a, b] = keys(2) as [Key, Key];
    const rot = Log.incept({ next: [a, b] }).rotate({ keys: [a, b], fields: { kt: '1' } });
    const claims = withAttachments(rot.raw, { controller: [indexed(a, rot.raw, 0, 0), indexed(a, rot.raw, 0, 1)] });
    expect(verified(rot.prior!.signed(), claims).codes).toEqual(['pending:awaiting-signatures']);
  });
});

describe('receipts', () => {
  const receipt = (attachments: object, style = {}) => withAttachments(writeReceipt(witnessed), attachments, style);

  test('count whether indexed or coupled, attached or apart', () => {
    const attachedCouple = withAttachments(witnessed.signed(), { couples: [w1.couple(witnessed.raw)] });
    const result = verified(attachedCouple, receipt({ witness: [indexed(w2, witnessed.raw, 1, 1)] }));
    expect(result.state(witnessed)).toMatchObject({ status: 'verified', receipts: names(w1, w2) });
  });

  test('by a stranger are valid, and count for nothing', () => {
    expect(verified(witnessed.witnessed([w1]), witnessed.receipt(w3))).toMatchObject({
      codes: ['pending:awaiting-receipts'],
      counts: { accepted: 1 },
    });
  });

  test.for([{}, { quadruples: true }])(
    'by a transferable AID wait for its log, and are checked against it: %j',
    (style) => {
      const good = receipt({ groups: [plain.endorsement(witnessed.raw)] }, style);
      const bad = receipt({ groups: [plain.endorsement(plain.raw)] }, style);
      expect(verified(witnessed.stream(), good).codes).toEqual(['pending:awaiting-signer']);
      expect(verified(witnessed.stream(), good, bad, plain.signed())).toMatchObject({
        codes: ['rejected:bad-signature'],
        counts: { accepted: 3 },
      });
    },
  );

  test('may bring the controller signature that an event lacks', () => {
    const icp = Log.incept({ keys: keys(2) });
    const rest = withAttachments(writeReceipt(icp), { controller: icp.signatures(icp.keys.slice(1)) });
    expect(verified(icp.signed(icp.keys.slice(0, 1)), rest)).toMatchObject({ codes: [], counts: { accepted: 2 } });
  });
});

describe('replies', () => {
  const location = { eid: plain.aid, scheme: 'http', url: 'http://example.test/' };
  test('are skipped without a known signer, and judged with one', () => {
    const reply = plain.reply('/loc/scheme', location);
    expect(verified(reply).counts).toMatchObject({ skipped: 1, pending: 0 });
    expect(verified(reply, plain.signed()).counts).toMatchObject({ skipped: 0, accepted: 2 });
    expect(verified(plain.signed(), plain.reply('/loc/scheme', location, 0, keys(1))).codes).toEqual([
      'rejected:bad-signature',
    ]);
    expect(verified(witnessed.stream(), witnessed.reply('/loc/scheme', location)).codes).toEqual([
      'rejected:wrong-signer',
    ]);
  });

  test('of a group gather the signatures of its members', () => {
    const group = Log.incept({ keys: keys(2) });
    const halves = group.keys.map((key) =>
      group.reply('/end/role/add', { cid: group.aid, role: 'mailbox', eid: w1.text }, 0, [key]),
    );
    expect(verified(group.signed(), halves[0]!).codes).toEqual(['pending:awaiting-signatures']);
    expect(verified(group.signed(), ...halves)).toMatchObject({ codes: [], counts: { accepted: 2, duplicate: 1 } });
  });
});
