import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Alert } from '../../../store/alert-log.js';
import { describeAlert, severityOf } from '../../alerts/describe.js';
import type { WebhookStatus } from '../../alerts/webhook.js';
import { capitalised, counted, printable } from '../../base/text.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { downloadProofs } from '../downloads.js';
import { shortened } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Action, Ago, AidLink, Card, Empty, Icon, Loaded } from '../parts.js';
import { call } from '../session.js';

const PAGE = 50;
const LATEST = 4;

export function AlertsPage({ node }: { node: ResultOf<'node_status'> }): JSX.Element {
  const pages = usePages<number>();
  const upTo = pages.cursor ?? node.alerts.last;
  return (
    <>
      <h1>Alerts</h1>
      <Delivery webhook={node.webhook} />
      <div class="card flush">
        <AlertList upTo={upTo} count={PAGE} />
      </div>
      <Pager pages={pages} next={upTo > PAGE ? upTo - PAGE : null} labels={['Later', 'Earlier']} />
    </>
  );
}

export function LatestAlerts({ last }: { last: number }): JSX.Element {
  return (
    <Card title="Latest alerts" flush>
      <AlertList upTo={last} count={LATEST} />
    </Card>
  );
}

function Delivery({ webhook }: { webhook: WebhookStatus | null }): JSX.Element {
  const [outcome, setOutcome] = useState('');
  if (!webhook)
    return (
      <p class="quiet">
        Alerts go only here and to the node's log. To have them posted, start it with <code>--webhook URL</code>.
      </p>
    );
  const { origin, signed, waiting, failing } = webhook;
  const test = async (): Promise<void> => {
    setOutcome('Sending…');
    const { problem } = await call('webhook_test', {}).finally(() => setOutcome(''));
    setOutcome(problem === null ? 'The test alert was taken.' : `The test alert was not taken: ${printable(problem)}.`);
  };
  return (
    <section class={`card notice ${failing ? 'warning' : 'plain'}`} aria-label="Webhook">
      <Icon tone={failing ? 'warning' : 'plain'} />
      <div>
        <strong>{failing ? 'The webhook is failing' : 'Alerts are posted to a webhook'}</strong>
        <p>
          {failing ? `At ${origin}, ${printable(failing.reason)}.` : `It is at ${origin}.`}{' '}
          {capitalised(counted(waiting, 'alert waits', 'alerts wait'))}. Posts are {signed ? '' : 'not '}signed.
        </p>
        <p aria-live="polite">{outcome}</p>
      </div>
      <Action run={test}>Send a test alert</Action>
    </section>
  );
}

function AlertList({ upTo, count }: { upTo: number; count: number }): JSX.Element {
  const live = useLive(async () => {
    const { alerts } = await call('alert_list', { after: Math.max(0, upTo - count) });
    return alerts.filter(({ id }) => id <= upTo).reverse();
  }, [upTo]);
  const show = (alerts: Alert[]): JSX.Element =>
    alerts.length === 0 ? (
      <Empty>No alerts. A fork raises one, as does a rotation or a silent witness of a watched log.</Empty>
    ) : (
      <ul class="rows">
        {alerts.map((alert) => (
          <AlertRow key={alert.id} alert={alert} />
        ))}
      </ul>
    );
  return <Loaded live={live} show={show} />;
}

function AlertRow({ alert }: { alert: Alert }): JSX.Element {
  const { type, aid, time, saids } = alert;
  const severity = severityOf(type);
  const tone = severity === 'notice' ? 'plain' : severity;
  return (
    <li class={`notice ${tone}`}>
      <Icon tone={tone} />
      <div>
        <div class="line subject">
          <strong>
            <span class="unseen">{severity}: </span>
            {capitalised(type.replaceAll('-', ' '))}
          </strong>
          {aid !== '' && <AidLink aid={aid} />}
        </div>
        <p>
          {describeAlert(alert, { subject: 'this AID', quoted: (text) => printable(shortened(text)) })}{' '}
          <span class="quiet">
            <Ago time={time} />
          </span>
        </p>
      </div>
      {type === 'duplicity' && <Action run={() => downloadProofs(aid, saids?.at(-1))}>Download proof</Action>}
    </li>
  );
}
