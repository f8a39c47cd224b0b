import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { type Reading, READINGS, type Sources } from './readings.js';

const SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/** Every metric of keld's own, by name and meaning. */
export class Instruments {
  readonly registry = new Registry();
  readonly verdicts = new Counter({
    name: 'keld_verdicts_total',
    help: 'Messages that reached the validator, by their verdict on arrival.',
    labelNames: ['verdict', 'code'],
    registers: [this.registry],
  });
  readonly responses = new Counter({
    name: 'keld_http_responses_total',
    help: 'Responses on the public port.',
    labelNames: ['status'],
    registers: [this.registry],
  });
  readonly receiptRequests = this.timer(
    'keld_receipt_request_seconds',
    'From the headers of a POST /receipts to its receipt being sent.',
  );
  readonly receipts = this.timer(
    'keld_receipt_seconds',
    'From signing a receipt to its being on disk and free to leave, whichever way its event came.',
  );
  readonly commits = this.timer('keld_commit_seconds', 'Writing and syncing one batch.');
  readonly loopLag = this.timer('keld_event_loop_lag_seconds', 'How late a timer fires. It is sampled each second.');

  constructor(sources: () => Sources) {
    for (const [name, reading] of Object.entries(READINGS)) this.addReading(name, reading, sources);
  }

  private timer(name: string, help: string): Histogram {
    return new Histogram({ name, help, buckets: SECONDS, registers: [this.registry] });
  }

  private addReading(name: string, reading: Reading, sources: () => Sources): void {
    const { help, label } = reading;
    const collect = async (): Promise<void> => {
      const value = await reading.read(sources());
      metric.reset();
      if (typeof value === 'number') metric.inc(value);
      else for (const [key, count] of Object.entries(value ?? {})) metric.labels(key).inc(count);
    };
    const options = { name, help, labelNames: label === undefined ? [] : [label], registers: [this.registry], collect };
    const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
  }
}
