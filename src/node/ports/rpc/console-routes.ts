import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { packageFile } from '../../base/package-files.js';
import { bearerOf } from './access.js';
import { failure } from './json-rpc.js';
import type { ConsoleSessions } from './console-sessions.js';

const BUNDLE = packageFile('dist/console');

const FILES = [
  ['/', 'index.html', 'text/html; charset=utf-8'],
  ['/console/main.js', 'main.js', 'text/javascript; charset=utf-8'],
  ['/console/style.css', 'style.css', 'text/css; charset=utf-8'],
  ['/console/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed, no string can become markup, even by a mistake in the page's own code.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];

const HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

/** The page holds no data, so it needs no token. All that it shows comes by RPC. */
export function addConsoleRoutes(app: FastifyInstance, sessions: ConsoleSessions): void {
  for (const [path, file, type] of FILES) {
    app.get(path, async (_request, reply) =>
      reply
        .headers(HEADERS)
        .type(type)
        .send(await readFile(join(BUNDLE, file))),
    );
  }
  app.post('/console/session', { bodyLimit: 1 }, (request, reply) => {
    const session = sessions.redeem(bearerOf(request));
    if (session !== undefined) return reply.headers(HEADERS).send({ session });
    return reply.code(401).send(failure(null, 'unauthorized', 'The link was used or has expired: run "keld console".'));
  });
}
