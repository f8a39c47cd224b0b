import { Publisher } from './feed/publisher.js';
import { Inbox } from './gossip/inbox.js';
import { Outbox } from './gossip/outbox.js';
import { Relay } from './gossip/relay.js';
import { type Link, Misbehaviour } from './link.js';
import type { FeedRequest, FeedResponse, GossipItem, Request, Response } from './messages.js';
import type { Replica } from './replica.js';
import { Responder } from './sync/responder.js';
import { Sync } from './sync/sync.js';
import { DigestTree } from './sync/tree.js';

export interface PeerOptions {
  readonly network: string;
  readonly publish: (shard: string, data: Uint8Array) => void;
  readonly onCoverage?: () => void;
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
  private readonly publisher: Publisher;
  private readonly relay: Relay;

  constructor(
    private readonly replica: Replica,
    private readonly options: PeerOptions,
  ) {
    const { network, publish, onCoverage = () => undefined, onFailure } = options;
    this.tree = new DigestTree(replica);
    this.responder = new Responder(replica, this.tree, network);
    this.publisher = new Publisher(replica, network, onFailure);
    this.sync = new Sync(replica, this.tree, {
      network,
      awaitReceipts: () => this.inbox.awaitReceipts(),
      onCoverage,
      onRemove: (link) => this.publisher.close(link),
      onFailure: (link, error) => onFailure(error, link.id),
    });
    this.inbox = new Inbox(replica, this.sync);
    this.outbox = new Outbox(replica, {
      publish,
      push: (made) => this.publisher.push(made),
      linkTo: (aid) => this.sync.linkTo(aid),
      onFailure,
    });
    this.relay = new Relay(replica, publish);
  }

  /** Must be called with each change to a kept AID's log or replies, as it is made. */
  changed(aid: string): void {
    this.sync.noteLog(aid);
    if (this.sync.isAlone) return;
    const witnesses = this.replica.witnessesOf(aid);
    this.publisher.changed(aid, witnesses);
    this.sync.changed(aid, witnesses);
  }

  answer(link: Link, asked: Exclude<Request, { type: 'hello' }>): Promise<Response> {
    if (link.isFound && (asked.type === 'branches' || asked.type === 'leaves'))
      throw new Misbehaviour('It asked for the whole store, and is no peer that an operator chose.');
    return this.responder.respond(asked, link.key.text);
  }

  /** Takes in a peer's own receipt, and publishes it. */
  async answerRelay(link: Link, item: GossipItem): Promise<void> {
    await this.relay.add(await this.inbox.receiveOwnReceipt(link, item), link.key.text, item);
  }

  async answerFeed(link: Link, asked: FeedRequest): Promise<FeedResponse> {
    if (asked.type === 'changed') this.sync.beat(link.id);
    else if (asked.type === 'push')
      this.inbox.receivePush(link, asked.value.items).catch((error: unknown) => this.options.onFailure(error, link.id));
    else return this.publisher.respond(link, asked);
    return { type: 'done', value: {} };
  }
}
