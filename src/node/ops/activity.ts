import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';
import { formatTime } from '../../kel/time.js';
import type { Alerts } from '../alerts/alerts.js';
import { severityOf } from '../alerts/describe.js';
import type { Config } from '../config/config.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Servers } from '../follow/servers.js';

const MINUTE_MS = 60_000;
const MINUTES = 60;

export interface Minute {
  readonly time: string;
  /** Those that a witness signed, or that a watcher took in. */
  readonly receipts: number;
  readonly alerts: number;
  readonly graveAlerts: number;
  /** For a witness, from signing a receipt to its being on disk. For a watcher, from a poll to its answer. */
  readonly latencyMs: { readonly median: number; readonly p95: number } | null;
}

interface Tally {
  receipts: number;
  alerts: number;
  graveAlerts: number;
  /** In microseconds. */
  readonly latency: RecordableHistogram | undefined;
}

interface ActivityParts {
  readonly config: Pick<Config, 'role'>;
  readonly pipeline: Pipeline;
  readonly alerts: Alerts;
  readonly servers: Servers;
  readonly isTenant?: boolean;
}

/** What the node has done in each minute of the last hour. It has no timer, and a restart empties it. */
export class Activity {
  /** An hour of histograms takes a megabyte, which is more than a whole tenant may. */
  private readonly timesLatency: boolean;
  private readonly startedIn = minuteNow();
  private readonly tallies = new Map<number, Tally>();

  constructor({ config, pipeline, alerts, servers, isTenant = false }: ActivityParts) {
    this.timesLatency = !isTenant;
    let counted = alerts.log.lastId;
    alerts.raised.listen([''], () => {
      for (const { id, type } of alerts.log.after(counted, Infinity)) {
        this.current().alerts++;
        if (severityOf(type) === 'grave') this.current().graveAlerts++;
        counted = id;
      }
    });
    if (config.role === 'witness') return;
    servers.on('answered', (milliseconds) => this.note(0, milliseconds));
    pipeline.on('staged', ({ entry }) => {
      if (entry.kind === 'event') this.current().receipts += entry.signatures.witness.length;
    });
  }

  note(receipts: number, latencyMs: number): void {
    const tally = this.current();
    tally.receipts += receipts;
    tally.latency?.record(Math.min(Math.max(1, Math.round(latencyMs * 1000)), MINUTE_MS * 1000));
  }

  /** Oldest first, and none from before the start. The last is not over yet. */
  lastHour(): Minute[] {
    const now = minuteNow();
    const first = Math.min(now, Math.max(this.startedIn, now - MINUTES + 1));
    return Array.from({ length: now - first + 1 }, (_, place) => {
      const { receipts = 0, alerts = 0, graveAlerts = 0, latency } = this.tallies.get(first + place) ?? {};
      const latencyMs = latency?.count
        ? { median: latency.percentile(50) / 1000, p95: latency.percentile(95) / 1000 }
        : null;
      return { time: formatTime((first + place) * MINUTE_MS), receipts, alerts, graveAlerts, latencyMs };
    });
  }

  private current(): Tally {
    const now = minuteNow();
    let tally = this.tallies.get(now);
    if (tally) return tally;
    for (const minute of this.tallies.keys()) if (Math.abs(now - minute) >= MINUTES) this.tallies.delete(minute);
    tally = {
      receipts: 0,
      alerts: 0,
      graveAlerts: 0,
      latency: this.timesLatency ? createHistogram({ highest: MINUTE_MS * 1000, figures: 2 }) : undefined,
    };
    this.tallies.set(now, tally);
    return tally;
  }
}

function minuteNow(): number {
  return Math.floor(Date.now() / MINUTE_MS);
}
