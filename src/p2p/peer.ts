import { Inbox } from './gossip/inbox.js';
import { Outbox } from './gossip/outbox.js';
import type { Replica } from './replica.js';
import { Responder } from './sync/responder.js';
import { Sync } from './sync/sync.js';
import { DigestTree } from './sync/tree.js';

export interface PeerOptions {
  readonly network: string;
  readonly publish: (shard: string, data: Uint8Array) => void;
  /** Told of failures that are nobody's misbehaviour, such as a timeout. */
  readonly onFailure: (error: unknown, peer?: string) => void;
}

/** A node's part in the protocol, apart from any transport. */
export class Peer {
  readonly tree: DigestTree;
  readonly responder: Responder;
  readonly sync: Sync;
  readonly inbox: Inbox;
  readonly outbox: Outbox;

  constructor(replica: Replica, { network, publish, onFailure }: PeerOptions) {
    this.tree = new DigestTree(replica);
    this.responder = new Responder(replica, this.tree, network);
    this.sync = new Sync(replica, this.tree, network, (link, error) => onFailure(error, link.id));
    this.inbox = new Inbox(replica, this.sync);
    this.outbox = new Outbox(replica, publish, onFailure);
  }
}
