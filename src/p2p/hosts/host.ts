import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection, Libp2p, PeerId } from '@libp2p/interface';
import { peerIdFromString } from '@libp2p/peer-id';
import { LRUCache } from 'lru-cache';
import { P2P_LIMITS } from '../../kel/limits.js';
import { checkHello, writeHello } from '../hello.js';
import { type Link, Misbehaviour, type Service, UnspokenProtocol } from '../link.js';
import {
  type FeedRequest,
  feedRequest,
  type FeedResponse,
  feedResponse,
  type Hello,
  request,
  response,
} from '../messages.js';
import { namesOf, networkOf } from '../protocols.js';
import type { HostContext } from './context.js';
import { Exchanges, type Types } from './exchanges.js';

const SYNC = { request, response };
const FEED = { request: feedRequest, response: feedResponse };
const KEPT_FEED = { ...FEED, keepsStream: true };
const HOUR_MS = 3_600_000;
/** A peer on another network gets this long to find that out too. */
const PARTING_MS = 500;

/** Makes links of one libp2p node's connections: it says hello, and serves sync and the feed to those who answer. */
export abstract class Host<Node extends Libp2p = Libp2p> {
  protected readonly names;
  private readonly exchanges: Exchanges;
  private readonly links = new Map<string, Link>();
  private readonly greetings = new Map<string, Promise<void>>();
  private readonly warnedOf = new LRUCache<string, true>({ sizeCalculation: () => 1, maxSize: 1000, ttl: HOUR_MS });

  constructor(
    protected readonly node: Node,
    protected readonly context: HostContext,
  ) {
    this.names = namesOf(context.network);
    this.exchanges = new Exchanges(context.trace);
  }

  async start(): Promise<void> {
    const { node, context } = this;
    await this.handle(this.names.sync, SYNC, async (id, asked) => {
      if (asked.type !== 'hello') return context.peer.answer(await this.linkWith(id), asked);
      this.welcome(id, asked.value);
      return { type: 'hello', value: this.hello() };
    });
    const answerFeed = async (id: PeerId, asked: FeedRequest, bytes: number): Promise<FeedResponse> => {
      if (asked.type === 'push' && !context.allowsGossip(id.toString(), bytes)) throw new Error('It pushes too much.');
      return context.peer.answerFeed(await this.linkWith(id), asked);
    };
    await this.handle(this.names.feed, FEED, answerFeed);
    await this.handle(this.names.keptFeed, KEPT_FEED, answerFeed);
    node.addEventListener('peer:connect', ({ detail: id }) => this.beginGreeting(id));
    // A peer that was dropped may be back before its last connection has gone, and then it never seems to connect.
    node.addEventListener('connection:open', ({ detail: { remotePeer: id } }) => {
      if (!this.links.has(id.toString()) && !this.greetings.has(id.toString())) this.beginGreeting(id);
    });
    node.addEventListener('peer:disconnect', ({ detail: id }) => this.unlink(id.toString()));
    await node.start();
  }

  async stop(): Promise<void> {
    for (const id of this.links.keys()) this.unlink(id);
    await this.node.stop();
  }

  drop(id: string, reason: Error): void {
    this.unlink(id);
    for (const connection of this.connectionsWith(id)) connection.abort(reason);
  }

  offer<Asked, Answer>(
    service: Service<Asked, Answer>,
    respond: (asked: Asked, from: Link, bytes: number) => Promise<Answer>,
  ): Promise<void> {
    return this.handle(this.protocolOf(service), service, async (id, asked, bytes) =>
      respond(asked, await this.linkWith(id), bytes),
    );
  }

  call<Asked, Answer>(service: Service<Asked, Answer>, peer: string, asked: Asked): Promise<Answer> {
    return this.ask(peerIdFromString(peer), this.protocolOf(service), service, asked);
  }

  /** What sets this host's links apart. */
  protected abstract traitsOf(id: PeerId): Pick<Link, 'isFound' | 'hearsGossipOf' | 'relay'>;

  protected connectionsWith(id: string): Connection[] {
    return this.node.getConnections().filter((each) => each.status === 'open' && each.remotePeer.toString() === id);
  }

  protected handle<Asked, Answer>(
    protocol: string,
    types: Types<Asked, Answer>,
    respond: (id: PeerId, asked: Asked, bytes: number) => Promise<Answer>,
  ): Promise<void> {
    return this.node.handle(
      protocol,
      (stream, { remotePeer: id }) =>
        this.exchanges
          .answer(stream, id.toString(), types, (asked, bytes) => respond(id, asked, bytes))
          .catch((error: unknown) => this.context.blame(id.toString(), error)),
      { maxInboundStreams: P2P_LIMITS.requestsPerPeer, maxOutboundStreams: P2P_LIMITS.requestsPerPeer },
    );
  }

  /** On the newest connection, since an older one may be to a peer that lost power. */
  protected async ask<Asked, Answer>(
    id: PeerId,
    protocol: string,
    types: Types<Asked, Answer>,
    asked: Asked,
  ): Promise<Answer> {
    const connection = this.node.getConnections(id).findLast(({ status }) => status === 'open');
    if (!connection) throw new Error('The peer is not connected.');
    return this.exchanges.ask(connection, protocol, types, asked);
  }

  /** A peer's first request can overtake its answer to this node's hello. */
  protected async linkWith(id: PeerId): Promise<Link> {
    if (!this.links.has(id.toString())) await this.greetings.get(id.toString());
    const link = this.links.get(id.toString());
    if (!link) throw new Error('The peer has not said hello.');
    return link;
  }

  protected protocolOf({ name }: { name: string }): string {
    return `/keld/${this.context.network}/${name}`;
  }

  private beginGreeting(id: PeerId): void {
    const greeting: Promise<void> = this.greet(id).then(() => {
      if (this.greetings.get(id.toString()) === greeting) this.greetings.delete(id.toString());
    });
    this.greetings.set(id.toString(), greeting);
  }

  private async greet(id: PeerId): Promise<void> {
    try {
      const answer = await this.ask(id, this.names.sync, SYNC, { type: 'hello', value: this.hello() });
      if (answer.type !== 'hello') throw new Misbehaviour('It did not answer a hello with its own.');
      this.welcome(id, answer.value);
    } catch (error) {
      this.context.blame(id.toString(), error);
      if (error instanceof UnspokenProtocol) await this.warnOfOtherNetwork(id);
      if (!this.links.has(id.toString())) await this.node.hangUp(id).catch(() => undefined);
    }
  }

  private async warnOfOtherNetwork(id: PeerId): Promise<void> {
    const { network, log, stopping } = this.context;
    await sleep(PARTING_MS, undefined, { ref: false });
    const known = await this.node.peerStore.get(id).catch(() => undefined);
    if (stopping.aborted || this.warnedOf.has(id.toString())) return;
    this.warnedOf.set(id.toString(), true);
    const details = { peer: id.toString(), ours: network, theirs: networkOf(known?.protocols ?? []) };
    log('warn', details, 'A peer is on another network, and is ignored. To peer, both need the same --network');
  }

  private hello(): Hello {
    return writeHello(this.context.network, this.node.peerId.toString(), this.context.replica.signer);
  }

  private welcome(peerId: PeerId, hello: Hello): void {
    const { context } = this;
    const id = peerId.toString();
    const key = checkHello(context.network, id, hello);
    if (context.stopping.aborted || this.node.getConnections(peerId).length === 0) return;
    // It may have restarted without closing its last connection, and a heartbeat will show that.
    if (this.links.has(id)) return context.peer.sync.beat(id);
    const link: Link = {
      ...this.traitsOf(peerId),
      id,
      key,
      request: (asked) => this.ask(peerId, this.names.sync, SYNC, asked),
      feed: this.feedOf(peerId),
      penalise: (error) => context.blame(id, error),
    };
    if (context.onLink(link)) this.links.set(id, link);
    else this.drop(id, new Error('The peer is connected already.'));
  }

  private feedOf(id: PeerId): Link['feed'] {
    let keepsStream = true;
    const askOnce = (asked: FeedRequest): Promise<FeedResponse> => this.ask(id, this.names.feed, FEED, asked);
    return (asked) =>
      keepsStream
        ? this.ask(id, this.names.keptFeed, KEPT_FEED, asked).catch((error: unknown) => {
            if (!(error instanceof UnspokenProtocol)) throw error;
            keepsStream = false;
            return askOnce(asked);
          })
        : askOnce(asked);
  }

  private unlink(id: string): void {
    const link = this.links.get(id);
    this.links.delete(id);
    if (link) this.context.onUnlink(link);
  }
}
