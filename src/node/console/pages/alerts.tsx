import type { JSX } from 'preact';
import type { Alert } from '../../../store/alert-log.js';
import { downloadProofs } from '../downloads.js';
import { decimal } from '../format.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Action, Ago, AidLink, Badge, Card, Empty, Loaded } from '../parts.js';
import { call } from '../session.js';

const PAGE = 50;
const LATEST = 5;

export function AlertsPage({ last }: { last: number }): JSX.Element {
  const pages = usePages<number>();
  const upTo = pages.cursor ?? last;
  return (
    <>
      <h1>Alerts</h1>
      <div class="card">
        <AlertList upTo={upTo} count={PAGE} />
      </div>
      <Pager pages={pages} next={upTo > PAGE ? upTo - PAGE : null} labels={['Later', 'Earlier']} />
    </>
  );
}

export function LatestAlerts({ last }: { last: number }): JSX.Element {
  return (
    <Card title="Latest alerts">
      <AlertList upTo={last} count={LATEST} />
    </Card>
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
  return (
    <li class="notice">
      <span>
        <Badge name={type} />
      </span>
      <div>
        {aid !== '' && <AidLink aid={aid} />}
        <p>
          {describe(alert)}{' '}
          <span class="quiet">
            <Ago time={time} />
          </span>
        </p>
      </div>
      {type === 'duplicity' && <Action run={() => downloadProofs(aid, saids?.at(-1))}>Download proof</Action>}
    </li>
  );
}

function describe({ type, sn = '0', witnesses = [], credential = '', reason }: Alert): string {
  const because = reason === undefined ? '' : `: ${reason}`;
  switch (type) {
    case 'duplicity':
      return `Two versions of event ${decimal(sn)} were signed. ${witnesses.length === 0 ? 'No witness receipted both.' : `Both were receipted by ${witnesses.join(', ')}.`}`;
    case 'recovery':
      return `A rotation superseded the log from event ${decimal(sn)} on.`;
    case 'rotation':
      return `The keys were rotated at event ${decimal(sn)}.`;
    case 'own-signature':
      return `Event ${decimal(sn)} came with a receipt by this node's key that it has no record of making.`;
    case 'signing-stopped':
      return `This node's key has receipted a rival to event ${decimal(sn)}, so it has stopped signing.`;
    case 'wrong-codes':
      return `Event ${decimal(sn)} is validly signed, but has come with many wrong codes. The key may be stolen.`;
    case 'tenant-down':
      return 'This tenant cannot open its data. "keld tenant list" says why.';
    case 'damage':
      return 'A file of this node was damaged. Its log and "keld status" say which, and what was lost.';
    case 'silent-witness':
      return `No answer from the witness ${witnesses.join(', ')}${because}.`;
    case 'silent-oobi':
      return `The log cannot be fetched${because}.`;
    case 'unconfirmed':
      return `The log can no longer be confirmed${because}.`;
    case 'confirmed':
      return 'The log is confirmed again.';
    case 'revocation':
      return `The credential ${credential} was revoked at event ${decimal(sn)}.`;
    case 'revocation-in-doubt':
      return `The log seals an event that would revoke the credential ${credential}, and no witness has given it.`;
  }
}
