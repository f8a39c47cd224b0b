import type { JSX } from 'preact';
import { capitalised, printable } from '../../base/text.js';
import type { Timeline as TimelinePage, TimelineEvent } from '../../../kel/views/timeline.js';
import { downloadProofs } from '../downloads.js';
import { decimal, typeName } from '../format.js';
import { layOut } from '../lanes.js';
import { useLive } from '../live.js';
import { Pager, usePages } from '../pager.js';
import { Action, Ago, AidLink, Badge, Card, Id, Loaded } from '../parts.js';
import { call } from '../session.js';
import { Graph } from './graph.js';

const POSITIONS = 25;
/** A fork is shown with a few of the events that follow it. */
const CONTEXT = 3;

export function Timeline({ aid, isDuplicitous }: { aid: string; isDuplicitous: boolean }): JSX.Element {
  const pages = usePages<string>();
  const from = pages.cursor;
  const live = useLive(() => call('kel_timeline', { aid, from, limit: POSITIONS }), [aid, from]);
  const show = ({ events, forks }: TimelinePage): JSX.Element => {
    const rows = layOut(events, from !== undefined);
    const lanes = 1 + Math.max(...rows.map(({ lane }) => lane));
    const goTo = (sn: string): void => pages.go([...pages.trail, (parseInt(sn, 16) + CONTEXT).toString(16)]);
    return (
      <>
        {forks.length > 0 && (
          <div class={isDuplicitous ? 'forks' : 'forks past'}>
            <strong>
              Forked at event {forks.map(decimal).join(', ')}
              {isDuplicitous ? '. Do not rely on its keys.' : '. Its current keys are not affected.'}
            </strong>
            {forks
              .filter((sn) => !events.some((event) => event.sn === sn))
              .map((sn) => (
                <button key={sn} type="button" onClick={() => goTo(sn)}>
                  Go to {decimal(sn)}
                </button>
              ))}
            <Action run={() => downloadProofs(aid)}>Download proof</Action>
          </div>
        )}
        <ol class="timeline">
          {events.map((event, place) => (
            <li key={event.said} class={event.standing}>
              {rows[place] && <Graph event={event} row={rows[place]} lanes={lanes} />}
              <EventText event={event} />
            </li>
          ))}
        </ol>
      </>
    );
  };
  return (
    <Card title="Timeline">
      <Loaded live={live} show={show} />
      <Pager pages={pages} next={live.data?.earlier ?? null} labels={['Back', 'Earlier']} />
    </Card>
  );
}

function EventText({ event }: { event: TimelineEvent }): JSX.Element {
  const { sn, type, said, time, standing, waitsFor, recovers, keys, approval, approves, anchors, anchorCount } = event;
  return (
    <div class="event">
      <div class="line wrap">
        <h3>
          <span class="quiet">{decimal(sn)}</span> {capitalised(typeName(type))}
        </h3>
        {recovers && <Badge name="recovery" />}
        {standing !== 'verified' && <Badge name={standing} />}
        <span class="quiet said">
          <Id text={said} />
        </span>
        <span class="quiet end">{time === null ? 'never accepted' : <Ago time={time} />}</span>
      </div>
      {waitsFor && <p>{waitsFor}</p>}
      <Receipts event={event} />
      {keys[0] !== undefined && (
        <div class="line">
          <span class="label">Keys</span>
          <Id text={keys[0]} />
          {keys.length > 1 && <span>and {keys.length - 1} more</span>}
        </div>
      )}
      {approval && (
        <div class="line">
          <span class="label">Approved</span>
          <span>by event {decimal(approval.sn)} of</span>
          <AidLink aid={approval.aid} />
        </div>
      )}
      {approves.map((each, place) => (
        <div key={place} class="line">
          <span class="label">Approves</span>
          <span>event {decimal(each.sn)} of</span>
          <AidLink aid={each.aid} />
        </div>
      ))}
      {anchorCount > 0 && (
        <details>
          <summary>{anchorCount === 1 ? '1 anchor' : `${anchorCount} anchors`}</summary>
          {anchors.map((anchor, place) => (
            <pre key={place}>{printable(anchor)}</pre>
          ))}
          {anchorCount > anchors.length && (
            <p class="quiet">Download the log for the other {anchorCount - anchors.length}.</p>
          )}
        </details>
      )}
    </div>
  );
}

function Receipts({ event: { witnesses, witnessThreshold } }: { event: TimelineEvent }): JSX.Element | null {
  if (witnesses.length === 0) return null;
  return (
    <div class="line wrap">
      <span class="label">Receipts</span>
      {witnesses.map(({ aid, signed }) => {
        const meaning = `${aid} has ${signed ? '' : 'not '}signed`;
        return (
          <code key={aid} class={`receipt ${signed ? 'signed' : ''}`} role="img" title={meaning} aria-label={meaning}>
            {signed ? '✓' : '–'} {aid.slice(0, 6)}
          </code>
        );
      })}
      <span class="quiet">{witnessThreshold} needed</span>
    </div>
  );
}
