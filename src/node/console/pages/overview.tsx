import type { JSX } from 'preact';
import { counted, duration } from '../../base/text.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { CATEGORIES } from '../../resolve/categories.js';
import { CATEGORY_NAMES, figure } from '../format.js';
import { useLive } from '../live.js';
import { Card, Fact, Loaded, toneOf } from '../parts.js';
import { pathOfCategory } from '../route.js';
import { call } from '../session.js';
import { Activity } from './activity.js';
import { LatestAlerts } from './alerts.js';

export function OverviewPage({ node }: { node: ResultOf<'node_status'> }): JSX.Element {
  return (
    <>
      <Identifiers role={node.role} />
      <Activity role={node.role} />
      <div class="halves uneven">
        <LatestAlerts last={node.alerts.last} />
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
              <Fact label="Issuer">
                <code>{node.issuer}</code>
              </Fact>
            )}
            <Fact label="Peers">
              <a href="#/witnesses">{counted(node.peers, 'peer')}</a>
            </Fact>
            <Fact label="Escrow">
              <a href="#/escrow">{counted(node.escrow.waiting, 'message')}</a>
            </Fact>
            <Fact label="Dropped">
              {figure(node.escrow.dropped)} from escrow, {figure(node.mail.dropped)} from mailboxes
            </Fact>
            <Fact label="Running">
              keld {node.version}, for {duration(node.uptimeSeconds)}
            </Fact>
          </dl>
        </Card>
      </div>
    </>
  );
}

function Identifiers({ role }: { role: 'witness' | 'watcher' }): JSX.Element {
  const live = useLive(() => call('kel_totals', {}), []);
  const show = ({ totals, watched }: ResultOf<'kel_totals'>): JSX.Element => {
    // The rest are mostly the AIDs of witnesses, and this node's own.
    const present = CATEGORIES.filter((category) => category !== 'non-transferable' && totals[category] > 0);
    const total = present.reduce((sum, category) => sum + totals[category], 0);
    return (
      <>
        <div>
          <h2>Identifiers</h2>
          <p>
            <span class="headline">{figure(total)}</span>
            {watched > 0 && <span class="quiet"> {watched === total ? 'all' : figure(watched)} watched</span>}
          </p>
        </div>
        <div>
          <div class="shares" aria-hidden="true">
            {present.map((category) => (
              <i key={category} class={toneOf(category)} style={{ flexGrow: totals[category] }} />
            ))}
          </div>
          <ul class="legend">
            {present.map((category) => (
              <li key={category}>
                <a href={pathOfCategory(category)}>
                  <i class={`dot ${toneOf(category)}`} />
                  {CATEGORY_NAMES[category]} <strong>{figure(totals[category])}</strong>
                </a>
              </li>
            ))}
          </ul>
          {total === 0 && (
            <p class="quiet">
              {role === 'witness' ? (
                "None yet. Give a controller this node's OOBI, below."
              ) : (
                <>
                  None yet. <a href="#/aids">Watch one</a>.
                </>
              )}
            </p>
          )}
        </div>
      </>
    );
  };
  return (
    <section class="card identifiers" aria-label="Identifiers">
      <Loaded live={live} show={show} />
    </section>
  );
}
