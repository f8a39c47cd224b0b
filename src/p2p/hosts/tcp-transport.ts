import './polyfill.js';
import { createHash } from 'node:crypto';
import { lookup as systemLookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { type GossipSub, gossipsub } from '@libp2p/gossipsub';
import { identify } from '@libp2p/identify';
import type { Connection, Libp2p, PeerId, Stream } from '@libp2p/interface';
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht';
import { type Ping, ping } from '@libp2p/ping';
import { tcp, type TCPSocketOptions } from '@libp2p/tcp';
import { createLibp2p } from 'libp2p';
import { SHARDS } from '../gossip/topics.js';
import { namesOf } from '../protocols.js';
import type { HostContext, PoolOptions } from './context.js';
import { commonSettings } from './settings.js';

/** Gossipsub has these, which its type leaves out. */
type Gossip = GossipSub & {
  readonly streamsOutbound: Map<string, { readonly rawStream: Stream }>;
  getMeshPeers(topic: string): string[];
  onPeerConnected(peer: PeerId, connection: Connection): void;
};

export type Transport = Libp2p<{ gossip: Gossip; ping: Ping }>;

/** A libp2p node on TCP, with gossipsub and the DHT, not yet started. */
export async function createTransport(
  options: PoolOptions & Pick<HostContext, 'seed' | 'network' | 'refuses' | 'penaltyOf'>,
): Promise<Transport> {
  const names = namesOf(options.network);
  const dht = kadDHT({ protocol: names.dht, clientMode: false, peerInfoMapper: passthroughMapper });
  const common = await commonSettings(options);
  const isTyped = (address: string): boolean => options.peers.some((each) => socketOf(each) === socketOf(address));
  const isPermitted = (host: string): Promise<boolean> =>
    new Promise((resolve) => options.lookup(host, { all: true }, (error) => resolve(!error)));
  // A name may resolve differently after the gater has passed it, so the socket's own look-up is guarded too.
  const lookup: LookupFunction = (host, ...rest) =>
    (options.peers.some((each) => hostOf(each) === host) ? systemLookup : options.lookup)(host, ...rest);
  return createLibp2p({
    ...common,
    addresses: { listen: [options.listen], announce: [...options.announce] },
    transports: [tcp({ dialOpts: { lookup } as TCPSocketOptions })],
    connectionGater: {
      ...common.connectionGater,
      denyDialMultiaddr: async (address) => !isTyped(String(address)) && !(await isPermitted(hostOf(String(address)))),
    },
    services: {
      identify: identify(),
      ping: ping(),
      ...(options.discovery && { dht }),
      gossip: gossipsub({
        // Every item carries its author's KERI signature, which makes the envelope's redundant.
        globalSignaturePolicy: 'StrictNoSign',
        msgIdFn: ({ topic, data }) => createHash('sha256').update(topic).update(data).digest(),
        allowedTopics: SHARDS.map((shard) => names.topic(shard)),
        fallbackToFloodsub: false,
        allowPublishToZeroTopicPeers: true,
        ignoreDuplicatePublishError: true,
        // A new peer relays only from the next heartbeat on.
        heartbeatInterval: 250,
        mcacheLength: 12,
        // Each heartbeat in this window tells six peers of a message again, and sync repairs what that would miss.
        mcacheGossip: 1,
        // For a small message, telling peers not to send it costs as much as their sending it.
        idontwantMinDataSize: 32 * 1024,
        maxOutboundBufferSize: 16 << 20,
        scoreParams: {
          IPColocationFactorWeight: 0,
          appSpecificScore: (peer) => -Math.floor(options.penaltyOf(peer)),
          appSpecificWeight: 5,
        },
      }) as (...components: Parameters<ReturnType<typeof gossipsub>>) => Gossip,
    },
  });
}

function socketOf(address: string): string {
  return address.split('/p2p/')[0] ?? '';
}

/** Empty for a kind of address that the node never dials. */
function hostOf(address: string): string {
  return /^\/(?:ip[46]|dns[46]?)\/([^/]+)\/tcp\//.exec(address)?.[1] ?? '';
}
