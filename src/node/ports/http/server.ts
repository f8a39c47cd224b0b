import type { Logger } from 'pino';
import { createServer as createHttpServer, type RequestListener, type Server } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { fastify, type FastifyError, type FastifyInstance } from 'fastify';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import type { Attestation } from '../../issuer/attestation.js';
import { addIssuerRoute } from './issuer-route.js';
import type { Certificate } from '../../config/certificate.js';
import type { Listener } from '../listening.js';
import { addHealthRoutes } from './monitoring-routes.js';
import { serve, takeBodiesAsBytes, WITHOUT_SCHEMAS } from './app.js';
import { addDidRoute, refuseMalformedDid } from './did-route.js';
import type { DidResolver } from '../../resolve/did-resolver.js';
import { addEnrolRoute, type EnrolRouteParts } from './enrol-route.js';
import { addGate } from './gate.js';
import { addOobiRoutes, type OobiParts } from './oobi-routes.js';
import { addPeerRoute, type PeerRouteParts, PublicRequest } from './peer-route.js';
import { addReadRoutes, type ReadParts } from './read-routes.js';
import { refuse } from './responses.js';
import { addSubmitRoutes, type SubmitParts } from './submit-routes.js';
import type { Throttle } from '../throttle.js';
import type { Health } from '../../ops/health.js';
import type { Metrics } from '../../ops/metrics.js';
import { type Clients, type DestinationParts, type Destinations, Router } from './destination.js';

/** What the node and each tenant have of their own. */
interface IdentityParts extends SubmitParts, EnrolRouteParts, ReadParts, OobiParts, PeerRouteParts, DestinationParts {
  readonly didResolver: DidResolver;
}

interface HttpParts extends IdentityParts {
  readonly certificate: Certificate | undefined;
  readonly throttle: Throttle;
  readonly attestation: Attestation;
  readonly health: Health;
  readonly metrics: Metrics;
  readonly logger: Logger;
}

const SERVER_OPTIONS = {
  IncomingMessage: PublicRequest,
  maxHeaderSize: NODE_LIMITS.headerBytes,
  keepAliveTimeout: NODE_LIMITS.idleConnectionMs,
  requestTimeout: NODE_LIMITS.requestMs,
  headersTimeout: NODE_LIMITS.requestMs,
};

/** The public port: what KERI clients speak. */
export async function listenHttp(
  parts: HttpParts,
  tenants: Destinations<IdentityParts & { readonly clients: Clients }>,
): Promise<Listener> {
  const { config } = parts;
  const prefixes = config['public-url'].map((url) => new URL(url).pathname.replace(/\/$/, '')).filter(Boolean);
  const app = fastify({
    ...WITHOUT_SCHEMAS,
    serverFactory: (handler) => createServer(parts.certificate, handler),
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 256 },
    rewriteUrl: ({ url = '/' }) => withoutPrefix(url, prefixes),
    frameworkErrors: (_error, request, reply) =>
      void (
        refuseMalformedDid(request, reply) ?? refuse(reply, { code: 'bad-request', message: 'The URL is malformed.' })
      ),
    clientErrorHandler(error, socket) {
      const tooLarge = error.code === 'HPE_HEADER_OVERFLOW';
      const body = JSON.stringify(
        tooLarge
          ? {
              code: 'too-large',
              message: `The headers exceed ${NODE_LIMITS.headerBytes} bytes; send large messages by PUT.`,
            }
          : { code: 'bad-request', message: 'The request is not valid HTTP, or took too long to arrive.' },
      );
      const status = tooLarge ? '431 Request Header Fields Too Large' : '400 Bad Request';
      if (socket.writable)
        socket.write(
          `HTTP/1.1 ${status}\r\ncontent-type: application/json\r\ncontent-length: ${body.length}\r\nconnection: close\r\n\r\n${body}`,
        );
      socket.destroy();
    },
  });
  takeBodiesAsBytes(app);
  const passOf = addGate(app, parts.throttle, config['tls-cert'] !== undefined);
  allowAnyOriginToRead(app);
  explainErrors(app, parts.logger);
  const { partsOf, sendTo } = new Router<IdentityParts>(app, parts, tenants);
  addSubmitRoutes(app, partsOf, sendTo);
  addEnrolRoute(app, partsOf);
  addReadRoutes(app, partsOf);
  addOobiRoutes(app, partsOf);
  addDidRoute(app, partsOf);
  addIssuerRoute(app, parts.attestation);
  addPeerRoute(app, parts, tenants, passOf);
  addHealthRoutes(app, parts.health);
  parts.metrics.timeRequests(app.server);
  return serve(app, config.http, config['tls-cert'] === undefined ? 'http' : 'https', '--http');
}

function createServer(certificate: Certificate | undefined, handler: RequestListener): Server {
  if (!certificate) return createHttpServer(SERVER_OPTIONS, handler);
  const server = createHttpsServer({ ...SERVER_OPTIONS, ...certificate.pem }, handler);
  certificate.on('replaced', (pem) => server.setSecureContext(pem));
  return server;
}

/** A proxy may or may not strip the path of the public URL, so both work. */
function withoutPrefix(url: string, prefixes: readonly string[]): string {
  const prefix = prefixes.find((each) => url.startsWith(each) && /^(?:$|[/?])/.test(url.slice(each.length)));
  return prefix === undefined ? url : url.slice(prefix.length).replace(/^\/?/, '/');
}

function allowAnyOriginToRead(app: FastifyInstance): void {
  const headers = { 'access-control-allow-origin': '*', 'access-control-expose-headers': 'keri-aid' };
  app.addHook('onRequest', (request, reply, done) => {
    if (request.method === 'GET' || request.method === 'HEAD') void reply.headers(headers);
    done();
  });
  app.options('*', (_request, reply) =>
    reply
      .headers({
        ...headers,
        'access-control-allow-methods': 'GET, HEAD',
        'access-control-allow-headers': '*',
        'access-control-max-age': 86_400,
      })
      .code(204)
      .send(),
  );
}

function explainErrors(app: FastifyInstance, logger: Logger): void {
  app.setNotFoundHandler((request, reply) =>
    refuse(reply, { code: 'not-found', message: `There is no route ${request.method} ${quote(request.url)}.` }),
  );
  app.setErrorHandler((error: FastifyError | Refusal, request, reply) => {
    if (error instanceof Refusal) return refuse(reply, error);
    if (error.statusCode === 413) {
      return refuse(reply, { code: 'too-large', message: `The body exceeds ${request.routeOptions.bodyLimit} bytes.` });
    }
    if (error.statusCode !== undefined && error.statusCode < 500)
      return refuse(reply, { code: 'bad-request', message: error.message });
    logger.error({ err: error }, 'A request failed');
    return reply
      .code(500)
      .send({ code: 'internal', message: 'The node failed to handle the request; its log has the cause.' });
  });
}
