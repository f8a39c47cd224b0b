import { commonSettings } from './settings.js';
import type { Connection, Libp2p, Upgrader } from '@libp2p/interface';
import { ipPortToMultiaddr } from '@libp2p/utils';
import { createLibp2p } from 'libp2p';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { Link } from '../link.js';
import type { HostContext } from './context.js';
import { Host } from './host.js';
import { type PeerSocket, WebSocketConnection } from './websocket-connection.js';
import { asError } from './as-error.js';

/** Two nodes may dial each other at once. */
const CONNECTIONS_PER_PEER = 2;

type PublicNode = Libp2p<{ sockets: { upgrader: Upgrader } }>;

/**
 * Peers that nobody chose, over WebSockets on public ports. This libp2p node has no gossipsub, DHT or identify,
 * so they can reach none of those.
 */
export class PublicHost extends Host<PublicNode> {
  static async create(context: HostContext): Promise<PublicHost> {
    const services = { sockets: ({ upgrader }: { upgrader: Upgrader }) => ({ upgrader }) };
    return new PublicHost(await createLibp2p({ ...(await commonSettings(context)), services }), context);
  }

  override start(): Promise<void> {
    const { node } = this;
    node.addEventListener('connection:open', ({ detail }) => this.closeOldest(detail));
    node.addEventListener('peer:disconnect', ({ detail }) => void node.peerStore.delete(detail).catch(() => undefined));
    return super.start();
  }

  async accept(socket: PeerSocket): Promise<void> {
    const connection = this.connectionOver(socket, 'inbound');
    await this.node.services.sockets.upgrader
      .upgradeInbound(connection, { signal: this.context.stopping })
      .catch((error: unknown) => connection.abort(asError(error)));
  }

  /** Fails unless the hello proves that this witness answered. */
  async meet(witness: string, socket: PeerSocket): Promise<Link> {
    const connection = this.connectionOver(socket, 'outbound');
    try {
      const signal = AbortSignal.timeout(P2P_LIMITS.requestMs);
      const { remotePeer } = await this.node.services.sockets.upgrader.upgradeOutbound(connection, { signal });
      const link = await this.linkWith(remotePeer);
      if (link.key.text !== witness) throw new Error(`The node that answered is ${link.key.text}.`);
      // At the limit on connections, libp2p closes those of least value.
      await this.node.peerStore.merge(remotePeer, { tags: { witness: { value: 50 } } });
      return link;
    } catch (error) {
      connection.abort(asError(error));
      throw error;
    }
  }

  protected traitsOf(): Pick<Link, 'isFound'> {
    return { isFound: true };
  }

  private connectionOver(socket: PeerSocket, direction: 'inbound' | 'outbound'): WebSocketConnection {
    const remoteAddr = ipPortToMultiaddr(socket.ip, socket.port).encapsulate('/ws');
    return new WebSocketConnection(socket, { remoteAddr, direction, log: this.node.logger.forComponent('keld:ws') });
  }

  private closeOldest(newest: Connection): void {
    const earlier = this.connectionsWith(newest.remotePeer.toString()).filter((each) => each !== newest);
    for (const each of earlier.slice(0, 1 - CONNECTIONS_PER_PEER))
      each.abort(new Error('The peer has connected again.'));
  }
}
