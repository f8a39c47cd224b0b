import { afterAll, expect, test, vi } from 'vitest';
import { signReceipt } from '../../../src/kel/rules/witnessing.js';
import { Log } from '../../support/controller.js';
import { nodeKey, openParts } from '../../support/parts.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

// A state machine that makes every new event the head, and asks for its receipt.
vi.mock('../../../src/kel/rules/decide.js', () => ({
  decide(ledger: any, candidate: any, headAt: number, witness: any) {
    const { event, fresh } = candidate;
    if (ledger.find(event)) return { logged: true, entry: undefined };
    const signatures = { ...fresh, witness: signReceipt(witness, candidate).witness };
    return {
      logged: true,
      entry: { kind: 'event', aid: event.aid, sn: event.sn, said: event.said, event, signatures, headAt },
    };
  },
}));

const witnesses = [nodeKey.text];
const icp = () => Log.incept({ witnesses });

test.for<[string, () => [signed: Log, rival: Log]]>([
  ['an interaction', (log = icp()) => [log.interact().interact(), log.interact()]],
  ['a rotation', (log = icp()) => [log.rotate(), log.rotate()]],
  ['a rotation, by an interaction', (log = icp()) => [log.rotate(), log.interact()]],
  ['an interaction, by a recovery that is too late', (log = icp()) => [log.interact().rotate(), log.rotate()]],
  ['a delegated rotation', (log = Log.incept({ witnesses, delegator: icp() })) => [log.rotate(), log.rotate()]],
  [
    'an inception',
    (log = Log.incept({ witnesses, basic: true })) => [log, Log.incept({ witnesses, basic: true, keys: log.keys })],
  ],
])(
  'when the rules accept the rival of %s, the signing record still refuses it, and what follows it',
  async ([, make]) => {
    const [signed, rival] = make();
    const { take, receiptFor, ledger, store } = await openParts(scratchFolder());
    await take(signed.stream());
    expect(receiptFor(signed)).toBeDefined();
    for (const event of [rival, rival.interact()]) {
      await take(event.signed());
      expect(ledger.isOn('head', event)).toBe(true);
      expect(receiptFor(event)).toBeUndefined();
    }
    await store.close();
  },
);
