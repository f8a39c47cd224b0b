import type { JSX } from 'preact';
import { counted } from '../../base/text.js';
import type { Minute } from '../../ops/activity.js';
import { figure, milliseconds } from '../format.js';
import { useLive } from '../live.js';
import { Loaded } from '../parts.js';
import { type Bar, Plot } from '../plot.js';
import { call } from '../session.js';

export function Activity({ role }: { role: 'witness' | 'watcher' }): JSX.Element {
  const live = useLive(async () => (await call('node_activity', {})).minutes, []);
  const show = (minutes: readonly Minute[]): JSX.Element => {
    const sum = (field: 'receipts' | 'alerts' | 'graveAlerts'): number =>
      minutes.reduce((total, minute) => total + minute[field], 0);
    const bars = (of: (minute: Minute) => Omit<Bar, 'time'>): Bar[] =>
      minutes.map((minute) => ({ time: minute.time, ...of(minute) }));
    const latest = minutes.findLast(({ latencyMs }) => latencyMs)?.latencyMs;
    return (
      <div class="thirds">
        <Plot
          kind="receipts"
          title={role === 'witness' ? 'Receipts signed' : 'Receipts taken in'}
          headline={figure(sum('receipts'))}
          caption="in the last hour"
          scale={(top) => `${figure(top)} a minute`}
          bars={bars(({ receipts }) => ({ whole: receipts, part: receipts, reading: counted(receipts, 'receipt') }))}
        />
        <Plot
          kind="latency"
          title={role === 'witness' ? 'Latency of receipts' : 'Latency of polls'}
          headline={latest ? milliseconds(latest.median) : '–'}
          caption={latest ? 'median; paler is the 95th percentile' : 'none in the last hour'}
          scale={milliseconds}
          bars={bars(({ latencyMs: each }) => ({
            whole: each?.p95 ?? 0,
            part: each?.median ?? 0,
            reading: each ? `median ${milliseconds(each.median)}, 95% in ${milliseconds(each.p95)}` : 'none',
          }))}
        />
        <Plot
          kind="alerts"
          title="Alerts"
          headline={figure(sum('alerts'))}
          caption={`in the last hour, ${figure(sum('graveAlerts'))} of them grave`}
          scale={(top) => `${figure(top)} a minute`}
          bars={bars(({ alerts, graveAlerts }) => ({
            whole: alerts,
            part: graveAlerts,
            reading: `${counted(alerts, 'alert')}, ${figure(graveAlerts)} grave`,
          }))}
        />
      </div>
    );
  };
  return <Loaded live={live} show={show} />;
}
