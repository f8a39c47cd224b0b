import './polyfill.js';
import { noise } from '@chainsafe/libp2p-noise';
import { yamux } from '@chainsafe/libp2p-yamux';
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys';
import type { MultiaddrConnection, PeerId } from '@libp2p/interface';
import type { Libp2pOptions } from 'libp2p';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { HostContext } from './context.js';
import { gatherWrites } from './fewer-writes.js';
import { Handshakes } from './handshakes.js';

/** What both of a node's libp2p nodes have alike. */
export async function commonSettings(
  context: Pick<HostContext, 'seed' | 'refuses'>,
): Promise<Omit<Libp2pOptions, 'services'>> {
  const refuses = (peer: PeerId): boolean => context.refuses(peer.toString());
  const onEncrypted = (peer: PeerId, connection: MultiaddrConnection): boolean => {
    gatherWrites(connection);
    return refuses(peer);
  };
  const handshakes = new Handshakes();
  return {
    start: false,
    privateKey: await generateKeyPairFromSeed('Ed25519', context.seed),
    connectionEncrypters: [noise()],
    // With a larger window, a reader that pauses is aborted for overflowing its buffer.
    streamMuxers: [yamux({ streamOptions: { maxStreamWindowSize: 1 << 20 } })],
    connectionManager: {
      maxConnections: P2P_LIMITS.connections,
      // A pool's nodes often share an address, and all dial at once after an outage.
      inboundConnectionThreshold: 100,
      maxIncomingPendingConnections: Infinity,
    },
    // Addresses are learnt once for each connection, so they must last as long as it does.
    peerStore: { maxAddressAge: Infinity, maxPeerAge: Infinity },
    connectionGater: {
      denyDialPeer: refuses,
      denyInboundConnection: (connection) => (handshakes.begin(connection), false),
      denyInboundUpgradedConnection: (_peer, connection) => (handshakes.end(connection), false),
      denyInboundEncryptedConnection: onEncrypted,
      denyOutboundEncryptedConnection: onEncrypted,
    },
  };
}
