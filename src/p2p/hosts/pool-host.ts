import { createTransport, type Transport } from './tcp-transport.js';
import { setTimeout as sleep } from 'node:timers/promises';
import { TopicValidatorResult } from '@libp2p/gossipsub';
import type { Connection, PeerId } from '@libp2p/interface';
import { peerIdFromString } from '@libp2p/peer-id';
import { multiaddr } from '@multiformats/multiaddr';
import { LRUCache } from 'lru-cache';
import { P2P_LIMITS } from '../../kel/limits.js';
import { decode, toJson } from '../amino/index.js';
import { AUDIENCE, Audiences } from '../gossip/audiences.js';
import { RELAY } from '../gossip/relay.js';
import { SHARDS, shardOf } from '../gossip/topics.js';
import { type Link, Misbehaviour } from '../link.js';
import { gossip } from '../messages.js';
import type { HostContext, PoolOptions, Traced } from './context.js';
import { Host } from './host.js';
import { Introductions } from './introductions.js';
import { stayConnected } from './static-peers.js';
import { asError } from './as-error.js';

const FORGET_MS = 3_600_000;
const REOPEN_MS = 60_000;
const PING = '/ipfs/ping/1.0.0';
/** Lets the peer see every connection close before a new one comes. */
const RECONNECT_MS = 200;
/** Peers come and go together, and one message covers them all. */
const AUDIENCE_MS = 1000;

/** The network that operators form: TCP, with gossipsub, the DHT and services. Its peers may learn of every log. */
export class PoolHost extends Host<Transport> {
  /** Who was last found at each address that the operator gave. */
  private readonly named = new Map<string, string>();
  private absent = new Set<string>();
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly subscribers = new Map<string, string[]>();
  /** Gossipsub opens one stream at a time, so a peer that stalls must not be tried often. */
  private readonly reopened = new LRUCache<string, true>({
    sizeCalculation: () => 1,
    maxSize: P2P_LIMITS.connections,
    ttl: REOPEN_MS,
  });
  private readonly audiences = new Audiences();
  private audienceTimer: NodeJS.Timeout | undefined;
  private hasToldAudience = false;
  private readonly introductions = new Introductions({
    ownId: this.node.peerId.toString(),
    isConnected: (id) => this.connectionsWith(id).length > 0,
    dial: (id) => this.dialListed(id),
  });

  private constructor(
    node: Transport,
    context: HostContext,
    private readonly options: PoolOptions,
  ) {
    super(node, context);
  }

  static async create(context: HostContext, options: PoolOptions): Promise<PoolHost> {
    return new PoolHost(await createTransport({ ...context, ...options }), context, options);
  }

  get addresses(): string[] {
    return this.node.getMultiaddrs().map(String);
  }

  /** Empty for an address that has not answered yet. */
  get namedPeers(): string[] {
    return this.options.peers.map((address) => this.named.get(address) ?? '');
  }

  override async start(): Promise<void> {
    const { node } = this;
    for (const shard of SHARDS) {
      node.services.gossip.topicValidators.set(this.names.topic(shard), (from, { data }) =>
        this.validate(from.toString(), shard, data),
      );
    }
    node.addEventListener('connection:open', ({ detail }) => this.probeEarlier(detail));
    node.addEventListener('connection:close', ({ detail }) => void this.startAfresh(detail.remotePeer));
    node.addEventListener('peer:identify', () => this.tellAudienceSoon());
    node.addEventListener('peer:disconnect', ({ detail }) => {
      this.audiences.forget(detail.toString());
      this.tellAudienceSoon();
    });
    await this.offer(AUDIENCE, (audience, { id }) => {
      this.audiences.set(id, audience);
      if (this.options.discovery) this.introductions.add(audience.peers);
      return Promise.resolve({});
    });
    await this.offer(RELAY, async ({ item }, from, bytes) => {
      if (!this.context.allowsGossip(from.id, bytes)) throw new Error('It sends too much.');
      await this.context.peer.answerRelay(from, item);
      return {};
    });
    await super.start();
    for (const address of this.options.peers) this.stayConnectedTo(address);
    this.timers.push(
      setInterval(() => void this.forgetAbsent().catch(() => undefined), FORGET_MS),
      setInterval(() => this.reopenGossip(), P2P_LIMITS.redialMs),
      setInterval(() => void this.introductions.tryEach(), P2P_LIMITS.redialMs),
    );
  }

  override stop(): Promise<void> {
    for (const timer of [...this.timers, this.audienceTimer]) clearTimeout(timer);
    return super.stop();
  }

  /** Listens to these gossip shards, and no others. */
  join(shards: Iterable<string>): void {
    const wanted = new Set(shards);
    const { gossip: topics } = this.node.services;
    for (const shard of SHARDS) {
      const topic = this.names.topic(shard);
      if (wanted.has(shard) === topics.getTopics().includes(topic)) continue;
      if (wanted.has(shard)) topics.subscribe(topic);
      else topics.unsubscribe(topic);
    }
  }

  publish(shard: string, data: Uint8Array): void {
    this.traceGossip('out', '', shard, data);
    this.node.services.gossip
      .publish(this.names.topic(shard), data)
      .catch((error: unknown) => this.context.blame(undefined, error));
  }

  protected traitsOf(id: PeerId): Pick<Link, 'hearsGossipOf' | 'relay'> {
    const peer = id.toString();
    return {
      hearsGossipOf: (aid) => this.subscribersOf(shardOf(aid)).includes(peer),
      relay: (item) => this.ask(id, this.protocolOf(RELAY), RELAY, { item }),
    };
  }

  /** Gossipsub parses every peer's id to answer, and each change asks. So an answer stands until the next turn. */
  private subscribersOf(shard: string): string[] {
    if (this.subscribers.size === 0) setImmediate(() => this.subscribers.clear());
    const known =
      this.subscribers.get(shard) ?? this.node.services.gossip.getSubscribers(this.names.topic(shard)).map(String);
    this.subscribers.set(shard, known);
    return known;
  }

  private stayConnectedTo(address: string): void {
    const { stopping, log } = this.context;
    const onLost = (reason: unknown): void => {
      if (!stopping.aborted)
        log('warn', { peer: address, reason: String(reason) }, 'Cannot reach a peer; still trying');
    };
    const onReached = (id: string): void => {
      this.named.set(address, id);
      // At the limit on connections, libp2p closes those of least value.
      this.node.peerStore.merge(peerIdFromString(id), { tags: { named: { value: 100 } } }).catch(() => undefined);
    };
    void stayConnected(this.node, multiaddr(address), stopping, onLost, onReached);
  }

  /** A peer that connects again may have lost power, and gossip would go on being written to its dead connection. */
  private probeEarlier(newest: Connection): void {
    for (const connection of this.connectionsWith(newest.remotePeer.toString())) {
      if (connection === newest) continue;
      // Opening a stream takes an answer from the peer.
      connection.newStream(PING, { signal: AbortSignal.timeout(P2P_LIMITS.probeMs) }).then(
        (stream) => stream.abort(new Error('The connection is alive.')),
        (error: unknown) => asError(error).name.startsWith('TooMany') || connection.abort(asError(error)),
      );
    }
  }

  /** Gossipsub keeps one stream for a peer, and never moves it to another connection. So both ends begin again. */
  private async startAfresh(id: PeerId): Promise<void> {
    const { stopping } = this.context;
    if (stopping.aborted || this.connectionsWith(id.toString()).length === 0) return;
    // libp2p is still telling its listeners of the close.
    await Promise.resolve();
    if (this.connectionsWith(id.toString()).length === 0) return;
    this.drop(id.toString(), new Error('Another connection to the peer has closed.'));
    if (!this.options.discovery || this.namedPeers.includes(id.toString())) return;
    await sleep(RECONNECT_MS, undefined, { signal: stopping })
      .then(() => this.node.dial(id, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) }))
      .catch(() => undefined);
  }

  /** Gossipsub never replaces a stream that has failed, or whose connection closed while it was being opened. */
  private reopenGossip(): void {
    const { gossip: topics } = this.node.services;
    for (const peer of topics.getPeers()) {
      const id = peer.toString();
      const isOpen = topics.streamsOutbound.get(id)?.rawStream.status === 'open';
      if (isOpen) this.reopened.delete(id);
      const connection = isOpen || this.reopened.has(id) ? undefined : this.connectionsWith(id).at(-1);
      if (!connection) continue;
      this.reopened.set(id, true);
      topics.streamsOutbound.delete(id);
      topics.onPeerConnected(peer, connection);
    }
  }

  /** Addresses do not expire, so peers that were absent at two looks in a row are forgotten. */
  private async forgetAbsent(): Promise<void> {
    const { node } = this;
    const before = this.absent;
    this.absent = new Set();
    for (const { id } of await node.peerStore.all()) {
      if (id.equals(node.peerId) || node.getConnections(id).length > 0) continue;
      if (before.has(id.toString())) await node.peerStore.delete(id);
      else this.absent.add(id.toString());
    }
  }

  private validate(peer: string, shard: string, data: Uint8Array): TopicValidatorResult {
    const { context } = this;
    if (!context.allowsGossip(peer, data.length)) return TopicValidatorResult.Ignore;
    try {
      const { work, author } = context.peer.inbox.receive(shard, data);
      work.catch((error: unknown) => context.blame(undefined, error));
      this.traceGossip('in', peer, shard, data);
      const isFirstHand = author !== undefined && author === context.peer.sync.link(peer)?.key.text;
      return isFirstHand && this.hasReachedAll(peer, shard) ? TopicValidatorResult.Ignore : TopicValidatorResult.Accept;
    } catch (error) {
      context.blame(peer, error);
      return error instanceof Misbehaviour ? TopicValidatorResult.Reject : TopicValidatorResult.Ignore;
    }
  }

  /** Until gossipsub has chosen whom to relay to, it may be any subscriber. */
  private hasReachedAll(author: string, shard: string): boolean {
    const mesh = this.node.services.gossip.getMeshPeers(this.names.topic(shard)).filter((each) => each !== author);
    return this.audiences.includesAll(author, mesh.length > 0 ? mesh : this.subscribersOf(shard));
  }

  private async dialListed(id: string): Promise<void> {
    const { node, context } = this;
    try {
      context.stopping.throwIfAborted();
      await node.dial(peerIdFromString(id), { signal: AbortSignal.timeout(P2P_LIMITS.probeMs) });
    } catch (error) {
      context.blame(undefined, error);
    }
  }

  private tellAudienceSoon(): void {
    this.audienceTimer ??= setTimeout(() => {
      this.audienceTimer = undefined;
      const { gossip: topics } = this.node.services;
      const all = topics.getPeers().map(String);
      const peers = all.length > P2P_LIMITS.audience ? [] : all;
      if (peers.length > 0 || this.hasToldAudience)
        for (const peer of all) this.call(AUDIENCE, peer, { peers }).catch(() => undefined);
      this.hasToldAudience = peers.length > 0;
    }, AUDIENCE_MS).unref();
  }

  private traceGossip(direction: Traced['direction'], peer: string, shard: string, data: Uint8Array): void {
    this.context.trace({
      direction,
      peer,
      protocol: this.names.topic(shard),
      bytes: data.length,
      message: () => toJson(gossip, decode(gossip, data)),
    });
  }
}
