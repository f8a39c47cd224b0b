import { fastify, type FastifyInstance } from 'fastify';
import { serve, WITHOUT_SCHEMAS } from './app.js';
import type { Listener } from '../listening.js';
import type { Health } from '../../ops/health.js';
import type { Metrics } from '../../ops/metrics.js';
import type { Config } from '../../config/config.js';

const REQUEST_MS = 10_000;

export function addHealthRoutes(app: FastifyInstance, health: Health): void {
  for (const [path, question] of [
    ['/livez', 'live'],
    ['/readyz', 'ready'],
  ] as const) {
    app.get(path, async (_request, reply) => {
      const report = await health.check();
      return reply
        .code(report[question] ? 200 : 503)
        .header('cache-control', 'no-store')
        .send(report);
    });
  }
}

export function addMetricsRoute(app: FastifyInstance, metrics: Metrics): void {
  app.get('/metrics', async (_request, reply) => {
    const { type, text } = await metrics.scrape();
    return reply.type(type).send(text);
  });
}

/** A port for monitoring alone, so that a scraper need not hold the token that controls the node. */
export async function listenMetrics({
  config,
  health,
  metrics,
}: {
  config: Config;
  health: Health;
  metrics: Metrics;
}): Promise<Listener | undefined> {
  if (!config.metrics) return undefined;
  const app = fastify({ ...WITHOUT_SCHEMAS, bodyLimit: 1, requestTimeout: REQUEST_MS });
  addHealthRoutes(app, health);
  addMetricsRoute(app, metrics);
  return serve(app, config.metrics, 'http', '--metrics');
}
