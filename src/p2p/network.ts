import { EventEmitter, setMaxListeners } from 'node:events';
import { LRUCache } from 'lru-cache';
import { P2P_LIMITS } from '../kel/limits.js';
import { SHARDS, shardOf } from './gossip/topics.js';
import type { HostContext, PoolOptions } from './hosts/context.js';
import type { PoolHost } from './hosts/pool-host.js';
import type { PublicHost } from './hosts/public-host.js';
import type { PeerSocket } from './hosts/websocket-connection.js';
import { type Link, Misbehaviour, type Service } from './link.js';
import { Peer } from './peer.js';
import type { Replica } from './replica.js';
import { Reputation } from './reputation.js';

/** What was passed over is looked at again after this many rounds. */
const ROUNDS_PER_FRESH_LOOK = 240;
/** Choosing shards reads the whole watch list, so it is done at most this often. */
const REJOIN_MS = 250;

export interface NetworkOptions extends Pick<HostContext, 'seed' | 'network' | 'trace' | 'log'> {
  /** Absent if the operator gave neither a p2p address nor a peer. */
  readonly pool: PoolOptions | undefined;
  /** If not empty, the only peer ids to talk to. */
  readonly allowedPeers: readonly string[];
  readonly syncIntervalMs: number;
  readonly heartbeatIntervalMs: number;
}

/** Runs the protocol over two libp2p nodes, each loaded only when it is needed: the operator's pool, and found peers. */
export class Network extends EventEmitter<{ unlinked: [aid: string] }> {
  readonly peer: Peer;
  private readonly context: HostContext;
  private readonly reputation = new Reputation();
  private readonly gossipBytes = new LRUCache<string, { bytes: number }>({
    sizeCalculation: () => 1,
    maxSize: P2P_LIMITS.connections,
    ttl: 1000,
  });
  private readonly stopping = new AbortController();
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly offers: ((host: PublicHost) => Promise<void>)[] = [];
  private pool: PoolHost | undefined;
  private found: Promise<PublicHost> | undefined;
  private rejoining: NodeJS.Timeout | undefined;
  private needsRejoin = false;

  constructor(
    private readonly replica: Replica,
    private readonly options: NetworkOptions,
  ) {
    super();
    setMaxListeners(0, this.stopping.signal);
    this.peer = new Peer(replica, {
      network: options.network,
      publish: (shard, data) => this.pool?.publish(shard, data),
      onCoverage: () => this.rejoin(),
      onFailure: (error, peer) => this.note(error, peer),
    });
    this.context = {
      ...options,
      peer: this.peer,
      replica,
      stopping: this.stopping.signal,
      refuses: (id) =>
        this.reputation.isBanned(id) || (options.allowedPeers.length > 0 && !options.allowedPeers.includes(id)),
      penaltyOf: (id) => this.reputation.penaltyOf(id),
      onLink: (link) => this.link(link),
      onUnlink: (link) => this.unlink(link),
      blame: (id, error) => this.blame(id, error),
      allowsGossip: (id, bytes) => this.allowsGossip(id, bytes),
    };
  }

  /** Of the p2p port, if there is one. */
  get addresses(): string[] {
    return this.pool?.addresses ?? [];
  }

  /** Whether any peer can be asked for a log that does not name it. */
  get hasPoolPeers(): boolean {
    return !!this.options.pool?.peers.length || this.peer.sync.links.some(({ isFound }) => !isFound);
  }

  get peers(): { id: string; aid: string }[] {
    return this.peer.sync.links.map(({ id, key }) => ({ id, aid: key.text }));
  }

  get links(): Link[] {
    return this.peer.sync.links;
  }

  get isRunning(): boolean {
    return this.timers.length > 0 && !this.stopping.signal.aborted;
  }

  async start(): Promise<void> {
    const { options, peer } = this;
    if (options.pool) {
      this.pool = await (await import('./hosts/pool-host.js')).PoolHost.create(this.context, options.pool);
      await this.pool.start();
      this.rejoin();
    }
    let rounds = 0;
    this.timers.push(
      setInterval(() => void peer.sync.round(++rounds % ROUNDS_PER_FRESH_LOOK === 0), options.syncIntervalMs),
      setInterval(() => peer.sync.beat(), options.heartbeatIntervalMs),
    );
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    for (const timer of [...this.timers, this.rejoining]) clearTimeout(timer);
    this.peer.outbox.stop();
    await Promise.all([this.pool?.stop(), this.found?.then((host) => host.stop())]);
  }

  linkTo(aid: string): Link | undefined {
    return this.peer.sync.linkTo(aid);
  }

  /** Compares afresh with each peer that the operator named. True if there is one, and all went well with each. */
  async catchUp(): Promise<boolean> {
    const results = await Promise.all((this.pool?.namedPeers ?? []).map((id) => this.peer.sync.catchUpWith(id)));
    return results.length > 0 && !results.includes(false);
  }

  /** True if this AID is a linked peer, and a fresh comparison with it ended with no failure. */
  async catchUpWithWitness(aid: string): Promise<boolean> {
    const link = this.linkTo(aid);
    return link !== undefined && this.peer.sync.catchUpWith(link.id);
  }

  /** For an AID that has come to be watched, or ceased to be. */
  follow(aid: string): void {
    this.peer.sync.follow(aid);
    this.rejoin();
  }

  /** Takes a connection that came to the public port. */
  async accept(socket: PeerSocket): Promise<void> {
    await (await this.publicHost()).accept(socket);
  }

  /** Takes a connection made to a witness's location, and fails unless that witness answers. */
  async meet(witness: string, location: string, socket: PeerSocket): Promise<void> {
    const { id } = await (await this.publicHost()).meet(witness, socket);
    this.peer.sync.locate(id, location);
  }

  /** Answers a service's requests. Anyone can become a found peer, so `respond` must look at who asks. */
  async offer<Asked, Answer>(
    service: Service<Asked, Answer>,
    respond: (asked: Asked, from: Link) => Promise<Answer>,
  ): Promise<void> {
    const offerOn = (host: PoolHost | PublicHost): Promise<void> => host.offer(service, respond);
    const { pool, found } = this;
    this.offers.push(offerOn);
    await Promise.all([pool && offerOn(pool), found?.then(offerOn)]);
  }

  /** Fails if the peer is not linked, or does not offer the service. */
  async call<Asked, Answer>(service: Service<Asked, Answer>, peer: string, asked: Asked): Promise<Answer> {
    const host = this.peer.sync.link(peer)?.isFound ? await this.found : this.pool;
    if (!host) throw new Error('The peer is not connected.');
    return host.call(service, peer, asked);
  }

  /** Whether the operator gave this peer's address. */
  isNamed(peer: string): boolean {
    return this.pool?.namedPeers.includes(peer) ?? false;
  }

  private async publicHost(): Promise<PublicHost> {
    this.stopping.signal.throwIfAborted();
    const offers = [...this.offers];
    return (this.found ??= import('./hosts/public-host.js').then(async ({ PublicHost }) => {
      const host = await PublicHost.create(this.context);
      for (const offerOn of offers) await offerOn(host);
      await host.start();
      return host;
    }));
  }

  /** A link in the pool outranks one by the public port. */
  private link(link: Link): boolean {
    const { id, key, isFound = false } = link;
    const held = this.peer.sync.link(id);
    if (held && isFound) return false;
    this.options.log('info', { peer: id, aid: key.text, by: isFound ? 'public port' : 'p2p' }, 'Connected to a peer');
    void this.peer.sync.add(link);
    if (held) void this.found?.then((host) => host.drop(id, new Error('The peer has joined the pool.')));
    return true;
  }

  private unlink(link: Link): void {
    if (this.peer.sync.link(link.id) !== link) return;
    this.peer.sync.remove(link.id);
    this.emit('unlinked', link.key.text);
  }

  /** Any AID may come to name a witness, so a witness hears every shard. */
  private rejoin(): void {
    const { pool, replica } = this;
    this.needsRejoin = this.rejoining !== undefined;
    if (!pool || this.needsRejoin || this.stopping.signal.aborted) return;
    pool.join(replica.isWitness ? SHARDS : [...replica.wholeShards, ...this.peer.sync.needingGossip().map(shardOf)]);
    this.rejoining = setTimeout(() => {
      this.rejoining = undefined;
      if (this.needsRejoin) this.rejoin();
    }, REJOIN_MS);
  }

  private allowsGossip(id: string, bytes: number): boolean {
    const spent = this.gossipBytes.get(id) ?? { bytes: 0 };
    if (spent.bytes === 0) this.gossipBytes.set(id, spent);
    return (spent.bytes += bytes) <= P2P_LIMITS.gossipBytesPerPeerSecond && !this.reputation.isBanned(id);
  }

  private blame(peer: string | undefined, error: unknown): void {
    if (peer === undefined || !(error instanceof Misbehaviour) || error.penalty === 0) return this.note(error, peer);
    if (this.reputation.isBanned(peer)) return;
    this.reputation.penalise(peer, error.penalty);
    const dropped = this.reputation.isBanned(peer);
    this.options.log('warn', { peer, reason: error.message }, dropped ? 'Dropped a peer' : 'A peer misbehaved');
    if (!dropped) return;
    this.pool?.drop(peer, error);
    void this.found?.then((host) => host.drop(peer, error));
  }

  private note(error: unknown, peer?: string): void {
    if (!this.stopping.signal.aborted)
      this.options.log('debug', { peer, reason: String(error) }, 'An exchange with a peer failed');
  }
}
