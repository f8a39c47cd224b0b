import type { Origin } from '../../kel/validator/escrow.js';

/** Where a message came from. It travels with every change that the message causes. */
export interface Source {
  /** `node` is this node itself: its own locations, or receipts that it owed. */
  readonly via: 'http' | 'tcp' | 'gossip' | 'sync' | 'poll' | 'operator' | 'node';
  /** The AID of the peer that sent it, as its `Hello` proved. */
  readonly relayedBy?: string | undefined;
  /** The sender reads its receipt from its mailbox, and not from the response. */
  readonly byMailbox?: boolean;
  /** Refuse an event, and change nothing, if this node is not to receipt it. */
  readonly forReceipt?: boolean;
  /** The `Authorization` header that came with an event, which may hold a one-time code. */
  readonly authorization?: string | undefined;
  /** Takes the answer to a query, which otherwise goes to the mailbox of whoever signed it. */
  readonly answers?: (messages: AsyncIterable<Buffer>) => Promise<void>;
}

export function isClient({ via }: Source): boolean {
  return via === 'http' || via === 'tcp';
}

export function originOf({ via }: Source): Origin {
  return via === 'operator' || via === 'node' ? 'operator' : 'public';
}
