import { aidOf } from '../../kel/crypto/signatures.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { receiptBy, type SignedEvent } from '../../kel/rules/witnessing.js';
import { encode } from '../amino/index.js';
import { gossip, type GossipItem } from '../messages.js';
import type { Replica } from '../replica.js';
import { writeCopy } from './copies.js';

export const ITEM_BYTES = P2P_LIMITS.gossipBytes / 2 - 1024;

/** An event with this node's receipt, if it has given one. */
export function ownReceiptItem({ ledger, aid: own }: Replica, subject: SignedEvent): GossipItem | undefined {
  const { event, authority } = subject;
  const [signature, signer] = [receiptBy(own, subject), authority.witnesses.find((each) => aidOf(each) === own)];
  if (!signature || !signer) return undefined;
  const signed = writeCopy(subject, { signer, signature });
  const witnesses = authority.witnesses.map(aidOf);
  return { type: 'receipt', value: { event: signed, witnesses, delegator: ledger.delegatorOf(event) ?? '' } };
}

/** An upper bound, for an item that this node made. */
export function sizeOf({ type, value }: GossipItem): number {
  if (type === 'receipt') return 256 + value.event.length + 50 * value.witnesses.length;
  return 256 + (type === 'notice' ? value.reply : value.stream).length;
}

export function encodeItems(items: readonly GossipItem[]): Uint8Array {
  return encode(gossip, { type: 'batch', value: { items } });
}
