import { describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { SERIALIZATIONS } from '../../../src/kel/cesr/body/body.js';
import { decodeKey, digestOf, encodeOrdinal, encodeSignature } from '../../../src/kel/cesr/primitives.js';
import { formatVersion } from '../../../src/kel/cesr/version.js';
import { xorCommitment } from '../../../src/kel/dialects/drafts/commitment.js';
import { DRAFT_2020, DRAFT_2021 } from '../../../src/kel/dialects/drafts/index.js';
import { writeMessage } from '../../../src/kel/dialects/drafts/write.js';
import { LIMITS } from '../../../src/kel/limits.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKey } from '../../support/keys.js';
import { spell, STYLES } from '../../support/styles.js';
import { verified } from '../../support/verdicts.js';

function body(label: string, fields: object) {
  const encode = (size: number) => SERIALIZATIONS.JSON.encode({ [label]: formatVersion('JSON', size), ...fields });
  return encode(encode(0).length);
}

test("the 2021 draft's worked example gives its commitment", () => {
  const example = [
    'BrHLayDN-mXKv62DAjFLX1_Y5yEUe0vA9YPe_ihiKYHE',
    'BujP_71bmWFVcvFmkE9uS8BTZ54GIstZ20nj_UloF8Rk',
    'B8T4xkb8En6o0Uo5ZImco1_08gT5zcYnXzizUPVNzicw',
  ];
  expect(xorCommitment('2', example)).toBe('ED8YvDrXvGuaIVZ69XsBVA5YN2pNTfQOFwgeloVHeWKs');
});

test('a key and a number are the same under either padding', () => {
  expect(decodeKey('DSuhyBcPZEZLK-fcw5tzHn2N46wRCG_ZOoeKtWTOunRA', 'trailing')!.today).toBe(
    'DErocgXD2RGSyvn3MObcx59jeOsEQhv2TqHirVkzrp0Q',
  );
  expect(encodeOrdinal(1, 'trailing')).toBe('0AAAAAAAAAAAAAAAAAAAAAAQ');
});

describe.for([
  ['kid2020', DRAFT_2020],
  ['kid2021', DRAFT_2021],
] as const)('%s', ([style, draft]) => {
  const { dialect } = STYLES[style];
  const incept = (options: Parameters<typeof Log.incept>[0] = {}) => Log.incept({ style, ...options });

  test('a prefix may be any digest, or the signature of the one key', () => {
    const key = new Key();
    for (const prefix of ['I', '0G', key] as const) {
      const tip = incept({ keys: [key], prefix }).rotate();
      expect(tip.aid.startsWith(typeof prefix === 'string' ? prefix : '0B')).toBe(true);
      expect(verified(tip.stream()).states[tip.aid]).toMatchObject({ s: '1', nt: null, n: { length: 1 } });
    }
    expect(verified(incept({ prefix: key }).signed()).codes).toEqual(['rejected:wrong-prefix']);
    expect(verified(incept({ keys: [key, new Key()], prefix: key }).signed()).codes).toEqual(['rejected:wrong-prefix']);
  });

  test('an event may be named by another digest than Blake3, even before it arrives', () => {
    const root = incept();
    const dip = incept({ delegator: root });
    const sha2 = ({ aid, sn, raw }: Log) => ({ aid, sn, said: digestOf(raw, 'I', 'trailing') });
    const anchor = root.interact({ seals: [STYLES[style].seal(sha2(dip))], fields: { p: sha2(root).said } });
    expect(verified(anchor.signed(), dip.signed(), root.signed())).toMatchObject({
      codes: [],
      states: { [dip.aid]: { s: '0' }, [root.aid]: { d: anchor.said } },
    });
  });

  test('an anchor counts only at the place that the delegated event names', () => {
    const root = incept();
    const dip = incept({ delegator: root });
    const waits = ['pending:awaiting-delegator'];
    expect(verified(root.interact().approve(dip).stream(), dip.signed()).codes).toEqual(waits);
    expect(verified(root.rotate({ seals: [dip.seal] }).stream(), dip.signed()).codes).toEqual(waits);
    const elsewhere = dip.rotate({ anchorAfter: incept() });
    expect(verified(root.approve(dip).stream(), elsewhere.stream()).codes).toEqual(['rejected:wrong-rotation-type']);
  });

  test('a transferable receipt waits for the keys that its seal names', () => {
    const [subject, validator] = [incept(), incept().interact().rotate()];
    const receipt = (signers: Key[]) => {
      const raw = writeMessage(draft, {
        type: 'vrc',
        aid: subject.aid,
        sn: '0',
        digest: subject.said,
        endorser: validator.seal,
      });
      return withAttachments(raw, { controller: validator.endorsement(subject.raw, signers).signatures }, dialect);
    };
    expect(verified(receipt(validator.keys), subject.signed()).codes).toEqual(['pending:awaiting-signer']);
    expect(verified(receipt(validator.keys), subject.signed(), validator.stream()).counts.accepted).toBe(5);
    expect(verified(subject.signed(), validator.stream(), receipt(keys(1))).codes).toEqual(['rejected:bad-signature']);
  });

  test('the XOR commitment cannot be opened by a repeated key, another threshold, or a crowd of keys', () => {
    const [next, thief] = [new Key(), new Key()];
    const icp = incept({ next: [next] });
    const padded = icp.rotate({ keys: [thief, thief, next], fields: { kt: '1' } });
    expect(verified(icp.signed(), padded.signed([thief])).codes).toEqual(['rejected:malformed-field']);
    const pair = incept({ next: keys(2) });
    expect(verified(pair.rotate({ fields: { kt: '1' } }).stream()).codes).toEqual(['rejected:uncommitted-keys']);
    const crowd = keys(LIMITS.draftRotationKeys + 1);
    expect(verified(incept({ next: crowd }).rotate().stream()).codes).toEqual(['rejected:too-large']);
    expect(
      verified(
        incept({ keys: keys(crowd.length), next: crowd })
          .rotate()
          .stream(),
      ).codes,
    ).toEqual([]);
  });
});

test('a 2020 receipt may be enveloped, leave out the digest, or leave out the count code', () => {
  const witness = witnessKey();
  const icp = Log.incept({ style: 'kid2020', witnesses: [witness] });
  const [aid, signature] = [spell(icp.style, witness.text), encodeSignature(witness.sign(icp.raw), 'trailing')];
  const head = { pre: icp.aid, sn: '0', ilk: 'rct' };
  for (const receipt of [
    body('vs', { ...head, dig: icp.said, wits: [aid], sigs: [signature] }),
    body('vs', { ...head, wits: [aid], sigs: [signature] }),
    `${body('vs', head)}-AAB${aid}${signature}`,
    `${body('vs', { ...head, dig: icp.said })}${aid}${signature}`,
  ]) {
    expect(verified(icp.signed(), receipt).tip(icp)).toBe(icp.said);
    expect(verified(receipt, icp.signed()).tip(icp)).toBe(icp.said);
  }
  const forged = body('vs', { ...head, wits: [aid], sigs: [encodeSignature(new Key().sign(icp.raw), 'trailing')] });
  expect(verified(icp.signed(), forged).codes).toContain('rejected:bad-signature');
});

test('2021 traits come in their order', () => {
  expect(verified(Log.incept({ style: 'kid2021', fields: { c: ['DND', 'EO'] } }).signed()).codes).toEqual([
    'rejected:bad-traits',
  ]);
});

test('formats between the drafts and 1.0 are named, and not called forged', () => {
  const { aid } = Log.incept({ style: 'kid2021' });
  const late2021 = body('v', { i: aid, s: '0', t: 'icp', kt: '1', k: [], n: '', bt: '0', b: [], c: [], a: [] });
  const early2022 = body('v', {
    t: 'icp',
    d: aid,
    i: aid,
    s: '0',
    kt: '1',
    k: [],
    n: aid,
    bt: '0',
    b: [],
    c: [],
    a: [],
  });
  expect(verified(late2021, early2022).problems).toMatchObject([
    { code: 'unsupported-version', message: expect.stringContaining('2021') },
    { code: 'unsupported-version', message: expect.stringContaining('2022') },
  ]);
});
