import { hash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { fastify, type FastifyError, type FastifyRequest } from 'fastify';
import { serve, takeBodiesAsBytes } from '../http/app.js';
import { NODE_LIMITS } from '../limits.js';
import { isWildcard, type Listener } from '../listening.js';
import { isLoopback } from '../outbound/address-guard.js';
import type { Services } from '../services.js';
import { dispatch, failure } from './json-rpc.js';
import { createMethods } from './methods.js';
import type { Running } from './parameters.js';

/** The operator's port. */
export function listenRpc(services: Services, token: string, running: Running): Promise<Listener> {
  const { config, logger } = services;
  const methods = createMethods(services, running);
  const app = fastify({ bodyLimit: NODE_LIMITS.rpcRequestBytes, requestTimeout: NODE_LIMITS.requestMs });
  takeBodiesAsBytes(app);

  // This runs before any of the body is read.
  app.addHook('onRequest', (request, reply, done) => {
    if (!isOwnSite(request, config.rpc.host)) {
      void reply.code(403).send(failure(null, 'foreign-site', 'The Host or Origin header names another site.'));
    } else if (!hasToken(request, token)) {
      const message = 'Send "Authorization: Bearer" with the content of rpc.token in the data folder.';
      void reply
        .code(401)
        .header('www-authenticate', 'Bearer')
        .send(failure(null, 'unauthorized', message));
    } else {
      done();
    }
  });
  app.post('/', async (request, reply) => {
    const response = await dispatch(methods, Buffer.isBuffer(request.body) ? request.body.toString() : '', logger);
    return response ? reply.send(response) : reply.code(204).send();
  });
  app.setNotFoundHandler((_request, reply) =>
    reply.code(404).send(failure(null, 'invalid-request', 'Send JSON-RPC by POST to /.')),
  );
  app.setErrorHandler(({ statusCode = 500, message }: FastifyError, _request, reply) =>
    reply
      .code(statusCode)
      .send(
        statusCode === 413
          ? failure(null, 'too-large', `The request exceeds ${NODE_LIMITS.rpcRequestBytes} bytes.`)
          : failure(null, 'invalid-request', message),
      ),
  );
  return serve(app, config.rpc, 'http', '--rpc');
}

/** A web page can reach a local port, by its own name if it rebinds that name. Neither header can be forged there. */
function isOwnSite({ headers: { host = '', origin } }: FastifyRequest, boundHost: string): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase())?.slice(1).find(Boolean) ?? '';
  const isOwnHost = isLoopback(name) || name === boundHost.toLowerCase() || (isWildcard(boundHost) && isIP(name) !== 0);
  return isOwnHost && (origin === undefined || origin === `http://${host}`);
}

function hasToken({ headers: { authorization = '' } }: FastifyRequest, token: string): boolean {
  const offered = /^Bearer +(\S+)\s*$/i.exec(authorization)?.[1] ?? '';
  return timingSafeEqual(hash('sha256', offered, 'buffer'), hash('sha256', token, 'buffer'));
}
