import { describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { parseAll } from '../../../src/kel/cesr/parser.js';
import { interpret } from '../../../src/kel/report.js';
import { duplicityProofs } from '../../../src/kel/views/proofs.js';
import { replayWithDelegators } from '../../../src/kel/views/replay.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKey, witnessKeys } from '../../support/keys.js';
import { MemoryWitness } from '../../support/memory-witness.js';
import { STYLE_NAMES, STYLES } from '../../support/styles.js';
import { verified } from '../../support/verdicts.js';

// One state machine serves every dialect, so each must tell the same stories.
describe.for(STYLE_NAMES)('in %s', (style) => {
  const incept = (options: Parameters<typeof Log.incept>[0] = {}) => Log.incept({ style, ...options });

  test('a log verifies in any order and any serialization, and names its dialect', () => {
    const tip = incept({ kind: 'CBOR' }).interact({ kind: 'MGPK' }).grow(6);
    const result = verified(...tip.history.reverse().map((event) => event.signed()));
    expect(result.codes).toEqual([]);
    expect(result.states[tip.aid]).toMatchObject({ d: tip.said, dialect: STYLES[style].dialect.name });
  });

  test('a basic prefix and a secp256k1 key verify', () => {
    const tip = incept({ basic: true, next: [new Key('secp256k1')] }).rotate();
    expect(verified(tip.stream()).tip(tip)).toBe(tip.said);
  });

  test('an event needs its witnesses, whose receipts may come first', () => {
    const [first, second] = witnessKeys(2) as [Key, Key];
    const icp = incept({ witnesses: [first, second] });
    expect(verified(icp.signed(), icp.receipt(first)).codes).toEqual(['pending:awaiting-receipts']);
    expect(verified(icp.receipt(second), icp.signed(), icp.receipt(first)).codes).toEqual([]);
    const rot = icp.rotate({ cuts: [first], adds: [witnessKey()] });
    expect(verified(rot.stream()).states[rot.aid]).toMatchObject({ s: '1', b: { length: 2 } });
  });

  test('a rotation must reveal the committed keys, and meet its weights', () => {
    const [next, weights] = [keys(3), ['1/2', '1/2', '1/4']];
    const icp = incept({ next, fields: { nt: weights } });
    const rot = icp.rotate({ fields: { kt: weights } });
    expect(verified(icp.signed(), icp.rotate({ keys: keys(1) }).signed()).codes).toEqual(['rejected:uncommitted-keys']);
    expect(verified(icp.signed(), rot.signed(next.slice(1))).codes).toEqual(['pending:awaiting-signatures']);
    expect(verified(icp.signed(), rot.signed(next.slice(0, 2))).states[rot.aid]!.kt).toEqual(weights);
  });

  test('a rotation recovers from interactions, and two interactions are duplicity', () => {
    const icp = incept();
    const [stolen, recovery] = [icp.interact().interact(), icp.rotate()];
    expect(verified(stolen.stream(), recovery.signed()).tip(icp)).toBe(recovery.said);
    expect(verified(stolen.stream(), icp.interact().signed()).codes).toEqual(['duplicitous:duplicity']);
  });

  test('traits and an empty commitment hold', () => {
    expect(
      verified(
        incept({ fields: { c: ['EO'] } })
          .interact()
          .stream(),
      ).codes,
    ).toEqual(['rejected:establishment-only']);
    expect(verified(incept().rotate({ next: [] }).interact().stream()).codes).toEqual(['rejected:not-transferable']);
    const delegator = incept({ fields: { c: ['DND'] } });
    const dip = incept({ delegator });
    expect(verified(delegator.approve(dip).stream(), dip.signed()).codes).toEqual(['rejected:delegation-forbidden']);
  });

  test('a delegate waits for each anchor, and falls back when a recovery takes one away', () => {
    const root = incept();
    const dip = incept({ delegator: root });
    const approved = root.approve(dip);
    const drt = dip.interact().rotate({ anchorAfter: approved });
    const anchor = approved.approve(drt);
    expect(verified(drt.stream(), approved.stream()).codes).toEqual(['pending:awaiting-delegator']);
    expect(verified(drt.stream(), anchor.stream()).tip(dip)).toBe(drt.said);
    expect(verified(anchor.stream(), drt.stream(), approved.rotate().signed()).tip(dip)).toBe(drt.prior!.said);
  });

  test('a witness signs one version, and its replay and its proof verify elsewhere', () => {
    const witness = new MemoryWitness();
    const icp = incept({ witnesses: [witness.aid] });
    const [first, rival] = [icp.interact(), icp.interact()];
    witness.submitAll(icp.signed(), first.signed(), rival.signed());
    expect(witness.signed).toEqual([icp.raw, first.raw]);
    const replay = Buffer.concat([...replayWithDelegators(witness.ledger, icp.aid)]);
    expect(verified(replay)).toMatchObject({ codes: [], states: { [icp.aid]: { d: first.said } } });
    const dialects = parseAll(replay).map((frame) => (interpret(frame) as any).signed.message.dialect);
    expect(new Set(dialects)).toEqual(new Set([STYLES[style].dialect]));
    expect(verified(...duplicityProofs(witness.ledger, icp.aid)[0]!.stream).codes).toEqual(['duplicitous:duplicity']);
  });

  test.for(STYLE_NAMES)("a stranger's receipt in %s leaves the log fit to be served", (other) => {
    const { dialect } = STYLES[other];
    const suite = dialect.codes.padding === 'leading' ? 'p256' : 'secp256k1';
    // Only some AIDs and digests are well formed under both paddings.
    for (let tries = 0; tries < 12; tries++) {
      const witness = new MemoryWitness();
      const rot = incept().rotate();
      const stranger = Log.incept({ style: other, keys: [new Key(suite)] });
      const [signature] = rot.signatures(rot.keys);
      const brought = [
        { couples: [new Key(suite, false).couple(rot.raw)] },
        { groups: [{ ...stranger.endorsement(rot.raw), establishment: undefined }] },
        { groups: [{ ...stranger.endorsement(rot.raw), aid: Log.incept({ style: other }).aid }] },
        { controller: [1, 2].map((priorIndex) => ({ ...signature!, priorIndex })) },
      ];
      witness.submitAll(rot.prior!.signed(), rot.signed(), stranger.signed());
      for (const attachments of brought) {
        const item = interpret(parseAll(withAttachments(dialect.writeReceipt(rot), attachments, dialect))[0]!);
        if ('signed' in item) witness.submit(item.signed);
      }
      expect(verified(stranger.signed(), ...replayWithDelegators(witness.ledger, rot.aid)).codes).toEqual([]);
      expect(witness.ledger.get(rot).signatures.controller).toHaveLength(1);
    }
  });

  test('no altered byte leaves the event verified', () => {
    const icp = incept();
    const message = icp.signed();
    for (let at = 0; at < message.length; at += 3) {
      const altered = Buffer.from(message);
      altered[at] = altered[at] === 0x51 ? 0x67 : 0x51;
      expect(verified(altered).states, `byte ${at}`).toEqual({});
    }
  });

  test.for(STYLE_NAMES)('an event in %s may follow only as the dialects allow', (other) => {
    const [from, to] = [STYLES[style].dialect, STYLES[other].dialect];
    const icp = incept();
    const { codes } = verified(icp.signed(), icp.interact({ style: other }).signed());
    if (from === to || (from.name === 'keri1' && to.name === 'keri2')) expect(codes).toEqual([]);
    // Under another padding, the AID itself is malformed more often than not.
    else if (from.codes.padding !== to.codes.padding) expect(codes).toEqual([expect.stringMatching(/^rejected:/)]);
    else expect(codes).toEqual(['rejected:mixed-dialects']);
  });
});

test('a log that has moved to 2.0 never moves back', () => {
  const moved = Log.incept().interact().rotate({ style: 'keri2' }).interact({ style: 'native' });
  expect(verified(moved.stream()).states[moved.aid]).toMatchObject({ s: '3', dialect: 'keri2' });
  expect(verified(moved.interact({ style: 'keri1' }).stream()).codes).toEqual(['rejected:mixed-dialects']);
});

test('an old-padded receipt counts even when it is well formed under both paddings', () => {
  let ambiguous = 0;
  for (let tries = 0; tries < 4000 && ambiguous < 2; tries++) {
    const signer = witnessKey();
    const icp = Log.incept({ style: 'oldpad', witnesses: [signer] });
    const receipt = icp.receipt(signer);
    if ((interpret(parseAll(receipt)[0]!) as any).signed.message.dialect.name !== 'keri1') continue;
    ambiguous++;
    expect(verified(icp.signed(), receipt).codes).toEqual([]);
  }
  expect(ambiguous).toBe(2);
});
