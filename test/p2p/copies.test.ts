import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { libraries } from '../../src/kel/libraries.js';
import { recogniseCopy, writeCopy } from '../../src/p2p/gossip/copies.js';
import { encodeItems } from '../../src/p2p/gossip/items.js';
import { shardOf } from '../../src/p2p/gossip/topics.js';
import { Misbehaviour, readFromPeer } from '../../src/p2p/link.js';
import { Log } from '../support/controller.js';
import { receiptItem } from '../support/gossip.js';
import { type Key, keys, witnessKey, witnessKeys } from '../support/keys.js';
import { cleanUp } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';

afterAll(cleanUp);

describe('copies of an event that is held', () => {
  const witnesses = witnessKeys(6);
  let node: SimulatedNode;
  beforeAll(async () => {
    node = await SimulatedNode.start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' });
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
  afterAll(() => node.stop());

  const hear = (event: Log, witness: Key, item = receiptItem(witness, event)) =>
    node.peer.inbox.receive(shardOf(event.aid), encodeItems([item])).work;
  const heldOf = (event: Log) => {
    const { signatures, entries, everVerified } = node.parts.ledger.get(event);
    return { receipts: signatures.witness.length, entries: entries.length, everVerified };
  };

  test.for(['keri1', 'oldpad', 'keri2'] as const)(
    'in %s are recognised only as the parser would read them',
    async (style) => {
      const inception = Log.incept({ witnesses, style });
      const event = inception.interact();
      await node.parts.intake.takeStream(event.stream(), { via: 'operator' });
      const copy = writeCopy(node.parts.ledger.get(event), {
        signer: node.parts.ledger.get(inception).terms!.witnesses[1]!,
        signature: witnesses[1]!.sign(event.raw),
      });
      expect(recogniseCopy(node.parts.ledger, copy)?.message).toBe(node.parts.ledger.get(event).event);
      const changes = fc.array(fc.tuple(fc.nat(copy.length - 1), fc.constantFrom(...'ABCD01-_ {\xff')), {
        maxLength: 2,
      });
      fc.assert(
        fc.property(changes, (changed) => {
          const bytes = Buffer.from(copy);
          for (const [place, character] of changed) bytes[place] = character.charCodeAt(0);
          const recognised = recogniseCopy(node.parts.ledger, bytes);
          if (recognised) expect(readFromPeer(bytes)).toMatchObject(recognised);
        }),
        { seed: 1, numRuns: 1000 },
      );
    },
  );

  test('are stored together, and at once when they meet its threshold or complete it', async () => {
    const event = Log.incept({ witnesses, fields: { bt: '4' } });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    await hear(event, witnesses[0]!);
    await Promise.all(witnesses.slice(1, 4).map((witness) => hear(event, witness)));
    expect(heldOf(event)).toEqual({ receipts: 4, entries: 2, everVerified: true });
    await Promise.all(witnesses.slice(4).map((witness) => hear(event, witness)));
    expect(heldOf(event)).toEqual({ receipts: 6, entries: 3, everVerified: true });
  });

  test('do not wait long for a witness that is down, and one that repeats counts once', async () => {
    const event = Log.incept({ witnesses, fields: { bt: '3' } });
    await hear(event, witnesses[0]!);
    await Promise.all([0, 1, 1].map((place) => hear(event, witnesses[place]!)));
    expect(heldOf(event)).toEqual({ receipts: 2, entries: 2, everVerified: false });
  });

  test('still bring a signature of its controllers that was lacking', async () => {
    const event = Log.incept({ witnesses, keys: keys(2), fields: { kt: '1' } });
    const byOne = { signed: () => event.signed(event.keys.slice(0, 1)), raw: event.raw } as Log;
    await hear(event, witnesses[0]!, receiptItem(witnesses[0]!, byOne));
    await Promise.all([hear(event, witnesses[1]!, receiptItem(witnesses[1]!, byOne)), hear(event, witnesses[2]!)]);
    expect([node.parts.ledger.get(event).signatures.controller.length, heldOf(event).receipts]).toEqual([2, 3]);
  });

  test('have each signature checked once, and a held signature does not pass under another key', async () => {
    const event = Log.incept({ witnesses: witnesses.slice(0, 2) });
    const checks = vi.spyOn(libraries.ed25519(), 'crypto_sign_verify_detached');
    for (const place of [0, 1, 0, 1]) await hear(event, witnesses[place]!);
    expect(checks).toHaveBeenCalledTimes(3);
    const { value } = receiptItem(witnesses[0]!, event);
    for (const { text } of [witnesses[1]!, witnessKey()]) {
      const bytes = Buffer.from(value.event);
      bytes.write(text, bytes.lastIndexOf(witnesses[0]!.text));
      expect(() => hear(event, witnesses[0]!, { type: 'receipt', value: { ...value, event: bytes } })).toThrow(
        Misbehaviour,
      );
    }
  });
});
