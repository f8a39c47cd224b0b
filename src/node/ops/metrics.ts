import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { collectDefaultMetrics } from 'prom-client';
import type { Network } from '../../p2p/network.js';
import type { Activity } from './activity.js';
import { Instruments } from './instruments.js';
import { MailCounter } from './mail-counter.js';
import type { MeasuredParts, Sources } from './readings.js';

const LAG_SAMPLE_MS = 1000;

type CountedParts = Pick<MeasuredParts, 'store' | 'pipeline' | 'alerts'> & { readonly activity: Activity };

/** Feeds the instruments from a node's parts. */
export class Metrics {
  private readonly instruments: Instruments;
  private network: Network | undefined;
  private readonly alertTotals: Record<string, number> = {};
  private tenants: Sources['tenants'];
  private lagTimer: NodeJS.Timeout | undefined;

  constructor(parts: MeasuredParts & CountedParts) {
    const [mailCounter, { alertTotals }] = [new MailCounter(parts.store.mail), this];
    this.instruments = new Instruments(() => ({
      ...parts,
      mailCounter,
      alertTotals,
      network: this.network,
      tenants: this.tenants,
    }));
    this.count(parts);
  }

  /** Adds an identity's work to the totals, which have no label for it. */
  count({ store, pipeline, alerts, activity }: CountedParts): this {
    this.countAlerts(alerts);
    const { verdicts, commits, receipts } = this.instruments;
    store.timeCommits((milliseconds) => commits.observe(milliseconds / 1000));
    pipeline.on('judged', (judged, receipted, transaction) => {
      const outcome = judged?.outcome;
      if (outcome) verdicts.inc({ verdict: outcome.verdict, code: 'code' in outcome ? outcome.code : '' });
      if (receipted.length === 0) return;
      const signedAt = performance.now();
      transaction.afterCommit(() => {
        const seconds = secondsSince(signedAt);
        receipted.forEach(() => receipts.observe(seconds));
        activity.note(receipted.length, seconds * 1000);
      });
    });
    return this;
  }

  measureNetwork(network: Network | undefined): void {
    this.network = network;
  }

  measureTenants(tenants: Sources['tenants']): void {
    this.tenants = tenants;
  }

  stop(): void {
    clearTimeout(this.lagTimer);
  }

  timeRequests(server: Server): void {
    const { responses, receiptRequests } = this.instruments;
    server.prependListener('request', ({ method, url }: IncomingMessage, response: ServerResponse) => {
      const arrivedAt = performance.now();
      response.on('finish', () => {
        responses.inc({ status: response.statusCode });
        if (response.statusCode === 200 && method === 'POST' && url?.includes('/receipts'))
          receiptRequests.observe(secondsSince(arrivedAt));
      });
    });
  }

  async scrape(): Promise<{ type: string; text: string }> {
    const { registry } = this.instruments;
    // These need timers, so a node that nobody scrapes stays wholly idle.
    if (!this.lagTimer) {
      collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
      this.sampleLag();
    }
    return { type: registry.contentType, text: await registry.metrics() };
  }

  private countAlerts({ counts, raised }: CountedParts['alerts']): void {
    let counted: Record<string, number> = {};
    const addNew = (): void => {
      for (const [type, count] of Object.entries(counts))
        this.alertTotals[type] = (this.alertTotals[type] ?? 0) + count - (counted[type] ?? 0);
      counted = { ...counts };
    };
    addNew();
    raised.listen([''], addNew);
  }

  private sampleLag(): void {
    const dueAt = performance.now() + LAG_SAMPLE_MS;
    this.lagTimer = setTimeout(() => {
      this.instruments.loopLag.observe(Math.max(0, secondsSince(dueAt)));
      this.sampleLag();
    }, LAG_SAMPLE_MS).unref();
  }
}

function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}
