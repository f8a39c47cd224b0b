import { P2P_LIMITS } from '../kel/limits.js';
import './polyfill.js';
import { createHash } from 'node:crypto';
import { noise } from '@chainsafe/libp2p-noise';
import { yamux } from '@chainsafe/libp2p-yamux';
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys';
import { type GossipSub, gossipsub } from '@libp2p/gossipsub';
import { identify } from '@libp2p/identify';
import type { Libp2p, PeerId, Stream } from '@libp2p/interface';
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht';
import { ping } from '@libp2p/ping';
import { tcp } from '@libp2p/tcp';
import type { Multiaddr } from '@multiformats/multiaddr';
import { createLibp2p } from 'libp2p';
import { SHARDS } from './gossip/topics.js';
import { Misbehaviour } from './link.js';
import { PROTOCOL_VERSION } from './messages.js';

export interface TransportOptions {
  readonly seed: Uint8Array;
  readonly network: string;
  readonly listen: string;
  readonly announce: readonly string[];
  readonly discovery: boolean;
  readonly refuses: (peer: string) => boolean;
  readonly mayDial: (address: Multiaddr) => boolean;
  readonly penaltyOf: (peer: string) => number;
}

export type Transport = Libp2p<{ gossip: GossipSub }>;

/** Each name holds the network's, so nodes of different networks have no protocol in common. */
export function namesOf(network: string): { sync: string; dht: string; topic: (shard: string) => string } {
  const name = (what: string): string => `/keld/${network}/${what}/${PROTOCOL_VERSION}`;
  return { sync: name('sync'), dht: name('kad'), topic: (shard) => `${name('gossip')}/${shard}` };
}

/** A libp2p node, not yet started. */
export async function createTransport(options: TransportOptions): Promise<Transport> {
  const names = namesOf(options.network);
  const refuses = (peer: PeerId): boolean => options.refuses(peer.toString());
  const dht = kadDHT({ protocol: names.dht, clientMode: false, peerInfoMapper: passthroughMapper });
  return createLibp2p({
    start: false,
    privateKey: await generateKeyPairFromSeed('Ed25519', options.seed),
    addresses: { listen: [options.listen], announce: [...options.announce] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    // With a larger window, a reader that pauses is aborted for overflowing its buffer.
    streamMuxers: [yamux({ streamOptions: { maxStreamWindowSize: 1 << 20 } })],
    // A pool's nodes often share an address, and all dial at once after an outage.
    connectionManager: {
      maxConnections: P2P_LIMITS.connections,
      inboundConnectionThreshold: 100,
      maxIncomingPendingConnections: 64,
    },
    connectionGater: {
      denyDialPeer: refuses,
      denyDialMultiaddr: (address) => !options.mayDial(address),
      denyInboundEncryptedConnection: refuses,
      denyOutboundEncryptedConnection: refuses,
    },
    services: {
      identify: identify(),
      ping: ping(),
      ...(options.discovery && { dht }),
      gossip: gossipsub({
        // Every item carries its author's KERI signature, which makes the envelope's redundant.
        globalSignaturePolicy: 'StrictNoSign',
        msgIdFn: ({ topic, data }) => createHash('sha256').update(topic).update(data).digest(),
        allowedTopics: SHARDS.map(names.topic),
        fallbackToFloodsub: false,
        allowPublishToZeroTopicPeers: true,
        ignoreDuplicatePublishError: true,
        // A new peer relays only from the next heartbeat on.
        heartbeatInterval: 250,
        mcacheLength: 12,
        mcacheGossip: 6,
        // For a small message, telling peers not to send it costs as much as their sending it.
        idontwantMinDataSize: 32 * 1024,
        maxOutboundBufferSize: 16 << 20,
        scoreParams: {
          IPColocationFactorWeight: 0,
          appSpecificScore: (peer) => -Math.floor(options.penaltyOf(peer)),
          appSpecificWeight: 5,
        },
      }),
    },
  });
}

/** Each request and each response is all that is written to one side of a stream. */
export async function readAll(stream: Stream, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes += chunk.byteLength) > maxBytes) throw new Misbehaviour(`It sent a message of over ${maxBytes} bytes.`);
    chunks.push(chunk.subarray());
  }
  return Buffer.concat(chunks);
}

/** Runs an exchange on a stream under a deadline, and aborts the stream if it fails. */
export async function withDeadline<T>(stream: Stream, exchange: () => Promise<T>): Promise<T> {
  const timer = setTimeout(() => stream.abort(new Error('The peer took too long.')), P2P_LIMITS.requestMs).unref();
  try {
    return await exchange();
  } catch (error) {
    stream.abort(error as Error);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
