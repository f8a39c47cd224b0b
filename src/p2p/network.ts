import { P2P_LIMITS } from '../kel/limits.js';
import { createTransport, namesOf, readAll, type Transport, withDeadline } from './transport.js';
import { setMaxListeners } from 'node:events';
import { TopicValidatorResult } from '@libp2p/gossipsub';
import type { Connection, PeerId, Stream } from '@libp2p/interface';
import { peerIdFromString } from '@libp2p/peer-id';
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr';
import { LRUCache } from 'lru-cache';
import { AminoError, decode, encode, toJson, type Type } from './amino/index.js';
import { SHARDS } from './gossip/topics.js';
import { checkHello, writeHello } from './hello.js';
import { type Link, Misbehaviour, type Service } from './link.js';
import { gossip, type Hello, request, type Request, response, type Response } from './messages.js';
import { Peer } from './peer.js';
import type { Replica } from './replica.js';
import { Reputation } from './reputation.js';
import { stayConnected } from './static-peers.js';

/** Branches that were passed over are looked at again after this many rounds. */
const ROUNDS_PER_FRESH_LOOK = 240;

export interface Traced {
  readonly direction: 'in' | 'out';
  /** Empty for gossip that this node publishes. */
  readonly peer: string;
  readonly protocol: string;
  readonly bytes: number;
  /** The message as Amino JSON. */
  readonly message: () => unknown;
}

export interface NetworkOptions {
  readonly seed: Uint8Array;
  readonly network: string;
  readonly listen: string;
  readonly announce: readonly string[];
  readonly peers: readonly string[];
  /** If not empty, the only peer ids to talk to. */
  readonly allowedPeers: readonly string[];
  readonly discovery: boolean;
  readonly syncIntervalMs: number;
  /** Whether an IP address that a peer has named may be dialled. */
  readonly mayDial: (ip: string) => boolean;
  readonly trace: (traced: Traced) => void;
  readonly log: (level: 'debug' | 'info' | 'warn', details: object, message: string) => void;
}

/** Runs the protocol over libp2p. */
export class Network {
  readonly peer: Peer;
  private transport!: Transport;
  private readonly names;
  private readonly reputation = new Reputation();
  private readonly gossipBytes = new LRUCache<string, { bytes: number }>({ max: P2P_LIMITS.connections, ttl: 1000 });
  private readonly stopping = new AbortController();
  /** Who was last found at each address that the operator gave. */
  private readonly named = new Map<string, string>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly replica: Replica,
    private readonly options: NetworkOptions,
  ) {
    this.names = namesOf(options.network);
    setMaxListeners(0, this.stopping.signal);
    this.peer = new Peer(replica, {
      network: options.network,
      publish: (shard, data) => this.publish(shard, data),
      onFailure: (error, peer) => this.note(error, peer),
    });
  }

  get addresses(): string[] {
    return this.transport.getMultiaddrs().map(String);
  }

  get peers(): { id: string; aid: string }[] {
    return this.peer.sync.links.map(({ id, key }) => ({ id, aid: key.text }));
  }

  async start(shards: Iterable<string>): Promise<void> {
    const { options, reputation } = this;
    const typed = options.peers.map((address) => multiaddr(address));
    const transport = (this.transport = await createTransport({
      ...options,
      refuses: (id) =>
        reputation.isBanned(id) || (options.allowedPeers.length > 0 && !options.allowedPeers.includes(id)),
      mayDial: (address) =>
        typed.some((each) => socketOf(each) === socketOf(address)) || options.mayDial(ipOf(address)),
      penaltyOf: (id) => reputation.penaltyOf(id),
    }));
    await transport.handle(this.names.sync, (stream, connection) => this.serve(stream, connection), {
      maxInboundStreams: P2P_LIMITS.requestsPerPeer,
      maxOutboundStreams: P2P_LIMITS.requestsPerPeer,
    });
    transport.addEventListener('peer:connect', ({ detail }) => void this.greet(detail));
    transport.addEventListener('peer:disconnect', ({ detail }) => this.peer.sync.remove(detail.toString()));
    for (const shard of SHARDS) {
      transport.services.gossip.topicValidators.set(this.names.topic(shard), (from, { data }) =>
        this.validate(from, shard, data),
      );
    }
    await transport.start();
    this.join(shards);
    for (const address of typed) {
      const onLost = (reason: unknown): void => {
        if (!this.stopping.signal.aborted)
          options.log('warn', { peer: String(address), reason: String(reason) }, 'Cannot reach a peer; still trying');
      };
      void stayConnected(transport, address, this.stopping.signal, onLost, (id) => this.named.set(String(address), id));
    }
    let rounds = 0;
    this.timer = setInterval(
      () => void this.peer.sync.round(++rounds % ROUNDS_PER_FRESH_LOOK === 0),
      options.syncIntervalMs,
    );
  }

  /** Compares afresh with each peer that the operator named. True if there is one, and all went well with each. */
  async catchUp(): Promise<boolean> {
    const ids = this.options.peers.map((address) => this.named.get(String(multiaddr(address))) ?? '');
    const results = await Promise.all(ids.map((id) => this.peer.sync.catchUpWith(id)));
    return ids.length > 0 && !results.includes(false);
  }

  /** Listens to these gossip shards, and no others. */
  join(shards: Iterable<string>): void {
    const wanted = new Set(shards);
    const { gossip: topics } = this.transport.services;
    for (const shard of this.stopping.signal.aborted ? [] : SHARDS) {
      const topic = this.names.topic(shard);
      if (wanted.has(shard) === topics.getTopics().includes(topic)) continue;
      if (wanted.has(shard)) topics.subscribe(topic);
      else topics.unsubscribe(topic);
    }
  }

  /** Answers a service's requests, from peers that have proved their AID. */
  offer<Asked, Answer>(service: Service<Asked, Answer>, respond: (asked: Asked) => Promise<Answer>): Promise<void> {
    const serve = (stream: Stream, { remotePeer: id }: Connection): Promise<void> =>
      withDeadline(stream, async () => {
        const asked = await this.receive(stream, id, service.request, P2P_LIMITS.requestBytes);
        if (!this.peer.sync.link(id.toString())) throw new Error('The peer has not said hello.');
        await this.send(stream, id, service.response, await respond(asked));
      }).catch((error: unknown) => this.blame(id, error));
    return this.transport.handle(this.protocolOf(service), serve, { maxInboundStreams: P2P_LIMITS.requestsPerPeer });
  }

  /** Fails if the peer does not offer the service. */
  call<Asked, Answer>(service: Service<Asked, Answer>, peer: string, asked: Asked): Promise<Answer> {
    return this.converse(peerIdFromString(peer), this.protocolOf(service), service, asked);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    clearInterval(this.timer);
    this.peer.outbox.stop();
    for (const { id } of this.peers) this.peer.sync.remove(id);
    await this.transport.stop();
  }

  private async greet(id: PeerId): Promise<void> {
    try {
      const answer = await this.exchange(id, { type: 'hello', value: this.hello() });
      if (answer.type !== 'hello') throw new Misbehaviour('It did not answer a hello with its own.');
      this.welcome(id, answer.value);
    } catch (error) {
      this.blame(id, error);
      // Most likely it is on another network.
      if (!this.peer.sync.link(id.toString())) await this.transport.hangUp(id).catch(() => undefined);
    }
  }

  private hello(): Hello {
    return writeHello(this.options.network, this.transport.peerId.toString(), this.replica.signer);
  }

  private welcome(id: PeerId, hello: Hello): void {
    const key = checkHello(this.options.network, id.toString(), hello);
    if (
      this.peer.sync.link(id.toString()) ||
      this.transport.getConnections(id).length === 0 ||
      this.stopping.signal.aborted
    )
      return;
    const link: Link = {
      id: id.toString(),
      key,
      request: (asked) => this.exchange(id, asked),
      penalise: (error) => this.blame(id, error),
    };
    this.options.log('info', { peer: link.id, aid: key.text }, 'Connected to a peer');
    void this.peer.sync.add(link);
  }

  private protocolOf({ name }: { name: string }): string {
    return `/keld/${this.options.network}/${name}`;
  }

  private exchange(id: PeerId, asked: Request): Promise<Response> {
    return this.converse(id, this.names.sync, { request, response }, asked);
  }

  private async converse<Asked, Answer>(
    id: PeerId,
    protocol: string,
    types: Omit<Service<Asked, Answer>, 'name'>,
    asked: Asked,
  ): Promise<Answer> {
    const connection = this.transport.getConnections(id).findLast(({ status }) => status === 'open');
    if (!connection) throw new Error('The peer is not connected.');
    const stream = await connection.newStream(protocol, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) });
    return withDeadline(stream, async () => {
      const reading = this.receive(stream, id, types.response, P2P_LIMITS.responseBytes);
      const [answer] = await Promise.all([reading, this.send(stream, id, types.request, asked)]);
      return answer;
    });
  }

  private async serve(stream: Stream, { remotePeer: id }: Connection): Promise<void> {
    await withDeadline(stream, async () => {
      const asked = await this.receive(stream, id, request, P2P_LIMITS.requestBytes);
      if (asked.type === 'hello') this.welcome(id, asked.value);
      const asker = this.peer.sync.link(id.toString())?.key.text ?? '';
      const answer: Response =
        asked.type === 'hello'
          ? { type: 'hello', value: this.hello() }
          : await this.peer.responder.respond(asked, asker);
      await this.send(stream, id, response, answer);
    }).catch((error: unknown) => this.blame(id, error));
  }

  private async send<T>(stream: Stream, id: PeerId, type: Type<T>, value: T): Promise<void> {
    const data = encode(type, value);
    this.options.trace({
      direction: 'out',
      peer: id.toString(),
      protocol: stream.protocol,
      bytes: data.length,
      message: () => toJson(type, value),
    });
    stream.send(data);
    await stream.close();
  }

  private async receive<T>(stream: Stream, id: PeerId, type: Type<T>, maxBytes: number): Promise<T> {
    const data = await readAll(stream, maxBytes);
    try {
      const value = decode(type, data);
      this.options.trace({
        direction: 'in',
        peer: id.toString(),
        protocol: stream.protocol,
        bytes: data.length,
        message: () => toJson(type, value),
      });
      return value;
    } catch (error) {
      // A stream that a closing connection cut short looks the same, so this costs only a little.
      throw error instanceof AminoError ? new Misbehaviour(error.message, data.length === 0 ? 0 : 2) : error;
    }
  }

  private validate(from: PeerId, shard: string, data: Uint8Array): TopicValidatorResult {
    const peer = from.toString();
    const spent = this.gossipBytes.get(peer) ?? { bytes: 0 };
    if (spent.bytes === 0) this.gossipBytes.set(peer, spent);
    if ((spent.bytes += data.length) > P2P_LIMITS.gossipBytesPerPeerSecond || this.reputation.isBanned(peer))
      return TopicValidatorResult.Ignore;
    try {
      this.peer.inbox.receive(shard, data).catch((error: unknown) => this.note(error, peer));
      this.traceGossip('in', peer, shard, data);
      return TopicValidatorResult.Accept;
    } catch (error) {
      this.blame(from, error);
      return error instanceof Misbehaviour ? TopicValidatorResult.Reject : TopicValidatorResult.Ignore;
    }
  }

  private publish(shard: string, data: Uint8Array): void {
    this.traceGossip('out', '', shard, data);
    this.transport.services.gossip.publish(this.names.topic(shard), data).catch((error: unknown) => this.note(error));
  }

  private traceGossip(direction: Traced['direction'], peer: string, shard: string, data: Uint8Array): void {
    this.options.trace({
      direction,
      peer,
      protocol: this.names.topic(shard),
      bytes: data.length,
      message: () => toJson(gossip, decode(gossip, data)),
    });
  }

  private blame(id: PeerId, error: unknown): void {
    const peer = id.toString();
    if (!(error instanceof Misbehaviour) || error.penalty === 0) return this.note(error, peer);
    if (this.reputation.isBanned(peer)) return;
    this.reputation.penalise(peer, error.penalty);
    const dropped = this.reputation.isBanned(peer);
    this.options.log('warn', { peer, reason: error.message }, dropped ? 'Dropped a peer' : 'A peer misbehaved');
    if (!dropped) return;
    this.peer.sync.remove(peer);
    for (const connection of this.transport.getConnections(id)) connection.abort(error);
  }

  private note(error: unknown, peer?: string): void {
    if (!this.stopping.signal.aborted)
      this.options.log('debug', { peer, reason: String(error) }, 'An exchange with a peer failed');
  }
}

function socketOf(address: Multiaddr): string {
  return address.toString().split('/p2p/')[0] ?? '';
}

/** Empty for a name, which could resolve to anything. */
function ipOf(address: Multiaddr): string {
  return /^\/ip[46]\/([^/]+)/.exec(address.toString())?.[1] ?? '';
}
