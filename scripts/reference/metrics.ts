import { Instruments } from '../../src/node/ops/instruments.js';
import { code, table } from './markdown.js';

export function metricTable(): string {
  const { registry } = new Instruments(() => {
    throw new Error('The manual reads no value.');
  });
  const rows = registry.getMetricsAsArray().map((metric) => {
    const { labelNames = [] } = metric as { labelNames?: string[] };
    return [code(metric.name), String(metric.type), labelNames.map(code).join(', '), metric.help];
  });
  return table(['Metric', 'Type', 'Labels', 'Meaning'], rows);
}
