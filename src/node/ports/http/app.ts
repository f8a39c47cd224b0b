import type { Server } from 'node:http';
import type { FastifyInstance, FastifyServerOptions } from 'fastify';
import type { Address } from '../../config/config.js';
import { listen, type Listener } from '../listening.js';

/** Requests under way get this long to finish when the node stops. Mailbox streams never finish by themselves. */
const GRACE_MS = 500;

function noCompiler(): never {
  throw new Error('A route has a JSON schema, but nothing here compiles one.');
}

/** No route has a JSON schema, and loading the compilers for them would take an eighth of a start. */
export const WITHOUT_SCHEMAS: Pick<FastifyServerOptions, 'schemaController'> = {
  schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
};

/** Hands every body to its route as bytes, since KERI signs bytes and a parser would change them. */
export function takeBodiesAsBytes(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
}

export async function serve(app: FastifyInstance, address: Address, scheme: string, flag: string): Promise<Listener> {
  await app.ready();
  const server: Server = app.server;
  const sockets = new Set<{ destroy(): void }>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  return {
    url: await listen(server, address, scheme, flag),
    stop: async () => {
      const timer = setTimeout(() => sockets.forEach((socket) => socket.destroy()), GRACE_MS);
      await new Promise((resolve) => server.close(resolve));
      clearTimeout(timer);
    },
  };
}
