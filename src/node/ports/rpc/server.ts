import type { Logger } from 'pino';
import { fastify, type FastifyError, type FastifyInstance, type FastifyRequest } from 'fastify';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { addConsoleRoutes } from './console-routes.js';
import { CONSOLE_METHODS, ConsoleSessions } from './console-sessions.js';
import { serve, takeBodiesAsBytes, WITHOUT_SCHEMAS } from '../http/app.js';
import type { Listener } from '../listening.js';
import { addHealthRoutes, addMetricsRoute } from '../http/monitoring-routes.js';
import { bearerOf, hasToken, isOwnSite } from './access.js';
import { dispatch, failure } from './json-rpc.js';
import { createMethods, type MethodParts, type Tenants } from './methods.js';
import { withDiscovery } from './openrpc.js';
import type { Metrics } from '../../ops/metrics.js';

/** The operator's port. */
export function listenRpc(
  parts: MethodParts & { metrics: Metrics; logger: Logger },
  tenants: Tenants,
  token: string,
): Promise<Listener> {
  const { config, logger } = parts;
  const sessions = new ConsoleSessions();
  const methods = createMethods(parts, tenants, sessions);
  const forOperator = withDiscovery(methods);
  const forConsole = Object.fromEntries(CONSOLE_METHODS.map((name) => [name, methods[name]]));
  const app = fastify({
    ...WITHOUT_SCHEMAS,
    bodyLimit: NODE_LIMITS.rpcRequestBytes,
    requestTimeout: NODE_LIMITS.requestMs,
  });
  takeBodiesAsBytes(app);
  explainErrors(app);

  // The hooks run before any of the body is read.
  app.addHook('onRequest', (request, reply, done) => {
    if (!isOwnSite(request, config.rpc.host))
      void reply.code(403).send(failure(null, 'foreign-site', 'The Host or Origin header names another site.'));
    else if (request.is404) void reply.code(404).send(failure(null, 'invalid-request', 'Send JSON-RPC by POST to /.'));
    else done();
  });
  addConsoleRoutes(app, sessions);
  addHealthRoutes(app, parts.health);
  void app.register((guarded, _options, done) => {
    requireBearer(guarded, (request) => hasToken(request, token) || sessions.isOpen(bearerOf(request)));
    addMetricsRoute(guarded, parts.metrics);
    guarded.post('/', async (request, reply) => {
      const body = Buffer.isBuffer(request.body) ? request.body.toString() : '';
      const response = await dispatch(hasToken(request, token) ? forOperator : forConsole, body, logger);
      return response ? reply.send(response) : reply.code(204).send();
    });
    done();
  });
  return serve(app, config.rpc, 'http', '--rpc');
}

function requireBearer(app: FastifyInstance, isKnown: (request: FastifyRequest) => boolean): void {
  const refusal = failure(
    null,
    'unauthorized',
    'Send "Authorization: Bearer" with the content of rpc.token in the data folder.',
  );
  app.addHook('onRequest', (request, reply, done) => {
    if (isKnown(request)) done();
    else void reply.code(401).header('www-authenticate', 'Bearer').send(refusal);
  });
}

function explainErrors(app: FastifyInstance): void {
  app.setErrorHandler(({ statusCode = 500, message }: FastifyError, request, reply) =>
    reply
      .code(statusCode)
      .send(
        statusCode === 413
          ? failure(null, 'too-large', `The request exceeds ${request.routeOptions.bodyLimit} bytes.`)
          : failure(null, 'invalid-request', message),
      ),
  );
}
