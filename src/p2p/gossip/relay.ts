// If each witness of an event publishes its receipt to all, the messages grow with the square of their number.
// So where there are many, the others send theirs to the witness that had the event first, which publishes them together.
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { aidOf } from '../../kel/crypto/signatures.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { EventRef } from '../../kel/messages.js';
import { type SignedEvent, signedEventOf } from '../../kel/rules/witnessing.js';
import { placeOf } from '../../kel/witness-list.js';
import { struct } from '../amino/index.js';
import type { Link, Service } from '../link.js';
import { type GossipItem, gossipItem } from '../messages.js';
import type { Replica } from '../replica.js';
import { encodeItems, ITEM_BYTES, ownReceiptItem, sizeOf } from './items.js';
import { shardOf } from './topics.js';

/** With fewer, it saves too few messages to be worth one more hop. */
const LEAST_WITNESSES = 7;
const WAIT_MS = 1000;

/** The answer comes once the receipt is published. */
export const RELAY: Service<{ readonly item: GossipItem }, object> = {
  name: 'relay/1.0.0',
  request: struct({ item: gossipItem }),
  response: struct({}),
  keepsStream: true,
};

/** The witness whose receipt came with the event, if the receipts are many and fit in one message. */
export function relayFor({ authority: { witnesses }, signatures }: SignedEvent, item: GossipItem): string | undefined {
  const first = witnesses[signatures.witness[0]?.index ?? -1];
  const isWorthIt = witnesses.length >= LEAST_WITNESSES && witnesses.length * sizeOf(item) <= ITEM_BYTES;
  return first && isWorthIt ? aidOf(first) : undefined;
}

/** False if the peer refuses, is slow, or is of a release that does not relay. */
export function isRelayedBy(link: Link, item: GossipItem): Promise<boolean> {
  const relayed = link.relay?.(item).then(
    () => true,
    () => false,
  );
  return Promise.race([relayed ?? false, sleep(WAIT_MS, false, { ref: false })]);
}

interface Bundle {
  /** By witness. */
  readonly items: Map<string, GossipItem>;
  readonly published: Promise<void>;
}

/** Publishes the receipts that an event's other witnesses hand over in one turn, as one message. */
export class Relay {
  private readonly bundles = new Map<string, Bundle>();

  constructor(
    private readonly replica: Replica,
    private readonly publish: (shard: string, data: Uint8Array) => void,
  ) {}

  /** Takes an item that has passed every check of gossip. If this fails, its witness publishes it itself. */
  async add(event: EventRef, witness: string, item: GossipItem): Promise<void> {
    if (placeOf(witness, signedEventOf(this.replica.ledger, event).authority.witnesses) < 0)
      throw new Error('The receipt is not by a witness of its event.');
    const items = new Map<string, GossipItem>();
    const bundle = this.bundles.get(event.said) ?? { items, published: this.publishSoon(event, items) };
    this.bundles.set(event.said, bundle);
    bundle.items.set(witness, item);
    return bundle.published;
  }

  private async publishSoon(event: EventRef, items: Bundle['items']): Promise<void> {
    const { replica } = this;
    await setImmediate();
    this.bundles.delete(event.said);
    // Its own goes first, which shows peers that they have the message from its publisher.
    const own = await replica.read(() => ownReceiptItem(replica, signedEventOf(replica.ledger, event)));
    const data = own && encodeItems([own, ...items.values()]);
    if (!data || data.length > P2P_LIMITS.gossipBytes) throw new Error('The receipts cannot be published together.');
    this.publish(shardOf(event.aid), data);
  }
}
