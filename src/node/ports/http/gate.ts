import type { Socket } from 'node:net';
import { type Readable, Transform } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import type { Pass, Throttle } from '../throttle.js';
import { refuse } from './responses.js';

interface Connection {
  readonly pass: Pass;
  requests: number;
}

/** Refuses a request before its body is read if its sender has had its share, or the node is full. Returns each socket's pass. */
export function addGate(
  app: FastifyInstance,
  throttle: Throttle,
  isTls: boolean,
): (socket: Socket) => Pass | undefined {
  const connections = new WeakMap<Socket, Connection>();
  app.server.on(isTls ? 'secureConnection' : 'connection', (socket: Socket) => {
    const pass = throttle.admit(socket.remoteAddress);
    connections.set(socket, { pass, requests: 0 });
    socket.once('close', () => pass.close());
    if (pass.refusal) setTimeout(() => socket.destroy(), NODE_LIMITS.refusedConnectionMs).unref();
  });

  app.addHook('preParsing', ({ raw, headers }, reply, payload, done) => {
    const connection = connections.get(raw.socket);
    if (!connection) return done(null, payload);
    const { pass } = connection;
    const declared = headers['transfer-encoding'] === undefined ? Number(headers['content-length'] ?? 0) : undefined;
    const forwardedFor = headers['x-forwarded-for']?.toString();
    const attached = headers['cesr-attachment']?.length ?? 0;
    connection.requests++;
    reply.raw.once('finish', () => connection.requests--);
    if (pass.refusal) return turnAway(reply, pass.refusal, 1);
    if (connection.requests > NODE_LIMITS.requestsPerConnection) {
      const problem = `A connection may have at most ${NODE_LIMITS.requestsPerConnection} requests unanswered.`;
      return turnAway(reply, new Refusal('rate-limited', problem), 1);
    }
    const isSmall = declared !== undefined && declared <= NODE_LIMITS.unbudgetedBytes;
    const wait = pass.spend(attached + (isSmall ? declared : 0), forwardedFor);
    if (wait > 0)
      return turnAway(reply, new Refusal('rate-limited', 'This address has sent too much: try again later.'), wait);
    done(null, isSmall ? payload : budgeted(payload, pass, reply, (bytes) => pass.spend(bytes, forwardedFor, true)));
  });
  return (socket) => connections.get(socket)?.pass;
}

function turnAway(reply: FastifyReply, refusal: Refusal, seconds: number): void {
  void refuse(reply.headers({ 'retry-after': Math.ceil(seconds), connection: 'close' }), refusal);
}

/** Counts what has really arrived, so that declaring a large body and stalling takes nothing from others. */
function budgeted(payload: Readable, pass: Pass, reply: FastifyReply, charge: (bytes: number) => void): Readable {
  let held = 0;
  const stalled = setTimeout(
    () =>
      counted.destroy(new Refusal('too-slow', `No more of the body came for ${NODE_LIMITS.stalledSenderMs / 1000} s.`)),
    NODE_LIMITS.stalledSenderMs,
  ).unref();
  const counted = new Transform({
    transform(chunk: Buffer, _encoding, next) {
      if (!pass.buffer(chunk.length)) {
        next(new Refusal('overloaded', 'The node has no room for a large request now.'));
        return;
      }
      held += chunk.length;
      charge(chunk.length);
      stalled.refresh();
      next(null, chunk);
    },
  });
  // An error after the framework has stopped listening must not end the process.
  counted.on('error', () => undefined).once('close', () => clearTimeout(stalled));
  reply.raw.once('close', () => {
    pass.buffer(-held);
    counted.destroy();
  });
  return payload.on('error', (error) => counted.destroy(error)).pipe(counted);
}
