import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { witnessKeys } from '../support/keys.js';
import { histories } from '../support/scenarios.js';
import { verified } from '../support/verdicts.js';

test('any order of events, signatures and receipts ends in the same state', () => {
  fc.assert(
    fc.property(histories(), ({ tips, shuffled }) => {
      const result = verified(...shuffled);
      for (const tip of tips) {
        const witnesses = tip.witnesses.map((each: any) => each.text);
        const state = { d: tip.said, k: tip.keys.map(({ text }) => text), b: witnesses };
        expect(result.state(tip)).toMatchObject({
          status: 'verified',
          verified: state,
          head: state,
          receipts: witnesses,
        });
      }
    }),
    { seed: 5, numRuns: 150, endOnFailure: true },
  );
});

test.for(['JSON', 'CBOR', 'MGPK'] as const)('no changed byte of a signed %s event is accepted', (kind) => {
  const icp = Log.incept({ kind, witnesses: witnessKeys(1) });
  const changes = fc.sample(fc.integer({ min: 1, max: 255 }), { seed: 6, numRuns: 997 });
  for (const event of [icp, icp.interact({ kind }), icp.rotate({ kind })]) {
    const [before, message] = [event.prior?.stream() ?? '', event.witnessed()];
    expect(verified(before, message).tip(event)).toBe(event.said);
    // A signature's code only says which key lists it is offered for, and no signature covers it.
    const codes = [event.raw.length + 4, event.signed().length + 4];
    for (let at = 0; at < message.length; at++) {
      for (const change of codes.includes(at) ? [] : [1, changes[at]!]) {
        const changed = Buffer.from(message);
        changed[at]! ^= change;
        const tips = Object.values(verified(before, '\n', changed).states).map(({ d }) => d);
        expect(tips, `byte ${at} xor ${change}`).toEqual(event.prior ? [event.prior.said] : []);
      }
    }
  }
});
