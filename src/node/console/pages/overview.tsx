import type { JSX } from 'preact';
import type { ResultOf } from '../../ports/rpc/client.js';
import { duration } from '../format.js';
import { useLive } from '../live.js';
import { Card, Empty, Fact, Id, Loaded } from '../parts.js';
import { call } from '../session.js';
import { LatestAlerts } from './alerts.js';

export function OverviewPage({ node }: { node: ResultOf<'node_status'> }): JSX.Element {
  const figures = {
    Peers: node.peers,
    'Journal entries': node.store.entries,
    'In escrow': node.escrow.waiting,
    Guests: node.guests.count,
  };
  return (
    <>
      <h1>Overview</h1>
      <dl class="figures">
        {Object.entries(figures).map(([label, figure]) => (
          <div key={label} class="card">
            <Fact label={label}>{figure.toLocaleString('en')}</Fact>
          </div>
        ))}
      </dl>
      <div class="halves">
        <Card title="This node">
          <dl class="facts">
            <Fact label="AID">
              <code>{node.aid}</code>
            </Fact>
            <Fact label="OOBI">
              <code>{node.oobi}</code>
            </Fact>
            {node.p2p.length > 0 && (
              <Fact label="p2p">
                {node.p2p.map((address) => (
                  <code key={address}>{address}</code>
                ))}
              </Fact>
            )}
            {node.issuer && (
              <Fact label="Mina issuer">
                <code>{node.issuer}</code>
              </Fact>
            )}
            <Fact label="Running">
              keld {node.version}, for {duration(node.uptimeSeconds)}
            </Fact>
            <Fact label="Dropped">
              {node.escrow.dropped} from escrow, {node.mail.dropped} from mailboxes
            </Fact>
          </dl>
        </Card>
        <Peers />
      </div>
      <LatestAlerts last={node.alerts.last} />
    </>
  );
}

function Peers(): JSX.Element {
  const live = useLive(() => call('p2p_peers', {}), []);
  const show = ({ peers }: ResultOf<'p2p_peers'>): JSX.Element => {
    if (peers.length === 0) return <Empty>No peer is connected.</Empty>;
    return (
      <ul class="rows">
        {peers.map(({ id, aid }) => (
          <li key={id} class="peer">
            <Id text={aid} />
            <span class="quiet">
              <Id text={id} />
            </span>
          </li>
        ))}
      </ul>
    );
  };
  return (
    <Card title="Peers">
      <Loaded live={live} show={show} />
    </Card>
  );
}
