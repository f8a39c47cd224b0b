import { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { WebSocketServer } from 'ws';
import { P2P_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import type { Network } from '../../../p2p/network.js';
import type { Config } from '../../config/config.js';
import type { Identity } from '../../core/identity.js';
import type { Pass } from '../throttle.js';
import { httpStatusOf, refuse } from './responses.js';
import type { Destinations } from './destination.js';

const PEER_PATH = /\/p2p\/([\w-]+)\/?$/;

export interface PeerRouteParts {
  readonly config: Config;
  readonly identity: Identity;
  readonly network: Pick<Network, 'isRunning' | 'accept'> | undefined;
  readonly logger: Logger;
}

/**
 * Node gives every request with an Upgrade header to the `upgrade` listener, if there is one. Some clients offer
 * HTTP/2 that way with each request, and must still be served, so only a peer's request counts as an upgrade.
 */
export class PublicRequest extends IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.offersUpgrade || this.method === 'CONNECT') return this.offersUpgrade;
    return (
      this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket' && PEER_PATH.test(this.url ?? '')
    );
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

/** `GET /p2p/AID` opens a WebSocket that carries libp2p. The port's limits on an address apply to it. */
export function addPeerRoute(
  app: FastifyInstance,
  own: PeerRouteParts,
  tenants: Pick<Destinations<PeerRouteParts>, 'knows' | 'open'>,
  passOf: (socket: Socket) => Pass | undefined,
): void {
  const { config, identity, logger } = own;
  if (config.discovery === 'off') return;
  const peersFrom = new Map<string, number>();
  let server: Promise<WebSocketServer> | undefined;
  let hasWarned = false;

  const isHere = (aid: string): boolean => aid === identity.aid || tenants.knows(aid);

  app.get<{ Params: { aid: string } }>('/p2p/:aid', (request, reply) => {
    if (!isHere(request.params.aid)) throw new Refusal('not-found', 'That AID is not here.');
    if (!hasWarned && request.headers['sec-websocket-key'] !== undefined) {
      hasWarned = true;
      logger.warn('A peer could not connect: the proxy must pass WebSockets on, as config/nginx.conf does');
    }
    const message = 'This route takes only a WebSocket. A proxy must pass the Upgrade and Connection headers on.';
    return refuse(reply.header('upgrade', 'websocket'), { code: 'bad-request', message }, 426);
  });

  const admit = (request: IncomingMessage, pass: Pass, forwardedFor: string | undefined): void => {
    if (pass.refusal) throw pass.refusal;
    if (pass.spend(0, forwardedFor) > 0) throw new Refusal('rate-limited', 'This address has sent too much.');
    const sender = pass.sender(forwardedFor);
    if (sender === undefined) return;
    const most = P2P_LIMITS.foundPeersPerAddress;
    if ((peersFrom.get(sender) ?? 0) >= most) throw new Refusal('rate-limited', `One address may have ${most} peers.`);
    const count = (change: number): unknown => {
      const total = (peersFrom.get(sender) ?? 0) + change;
      return total > 0 ? peersFrom.set(sender, total) : peersFrom.delete(sender);
    };
    count(1);
    request.socket.once('close', () => count(-1));
  };

  const upgrade = async (request: IncomingMessage, socket: Socket, head: Buffer): Promise<void> => {
    const [pass, forwardedFor] = [passOf(socket), request.headers['x-forwarded-for']?.toString()];
    if (!pass) throw new Error('The socket did not pass the gate.');
    admit(request, pass, forwardedFor);
    const aid = PEER_PATH.exec(request.url ?? '')?.[1] ?? '';
    const { network } = aid === identity.aid ? own : await tenants.open(aid);
    if (!network?.isRunning) throw new Refusal('overloaded', 'The node is starting or stopping.');
    const { remoteAddress: ip = '', remotePort: port = 0 } = socket;
    const options = { noServer: true, clientTracking: false, maxPayload: P2P_LIMITS.webSocketFrameBytes };
    server ??= import('ws').then(({ WebSocketServer }) => new WebSocketServer(options));
    (await server).handleUpgrade(request, socket, head, (opened) => {
      opened.on('error', () => undefined).pause();
      const charge = (bytes: number): number => pass.spend(bytes, forwardedFor, true);
      network.accept({ socket: opened, ip, port, charge }).catch(() => opened.terminate());
    });
  };

  app.server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on('error', () => undefined);
    upgrade(request, socket, head).catch((error: unknown) => turnAway(socket, error));
  });
}

function turnAway(socket: Socket, error: unknown): void {
  if (error instanceof Refusal) {
    const body = JSON.stringify({ code: error.code, message: error.message });
    const headers = `content-type: application/json\r\ncontent-length: ${body.length}\r\nconnection: close`;
    socket.write(`HTTP/1.1 ${httpStatusOf(error.code)} Refused\r\n${headers}\r\n\r\n${body}`);
  }
  socket.destroySoon();
}
