import type { JSX } from 'preact';
import { capitalised, printable } from '../../base/text.js';
import type { Entry, GroupEntry } from '../../ingest/saved/explain.js';
import { figure } from '../format.js';
import { Card, Icon } from '../parts.js';

export function StreamEntries({ entries, total }: { entries: readonly Entry[]; total: number }): JSX.Element {
  return (
    <Card title="Its parts" count={total} flush>
      <ol class="rows">
        {entries.map((entry, place) => (
          <EntryRow key={place} entry={entry} />
        ))}
        {total > entries.length && (
          <li class="quiet">
            And {figure(total - entries.length)} more. <code>keld inspect</code> lists them all.
          </li>
        )}
      </ol>
    </Card>
  );
}

function EntryRow({ entry }: { entry: Entry }): JSX.Element {
  const { offset, meaning, dialect, serialization, size = 0, groups, fault } = entry;
  const tone = !fault ? 'good' : fault.verdict === 'pending' ? 'warning' : 'grave';
  const form = [`at byte ${figure(offset)}`, dialect, serialization && `${figure(size)} bytes of ${serialization}`];
  return (
    <li class={`notice ${tone}`}>
      <Icon tone={tone} />
      <div>
        <p>{capitalised(printable(meaning))}</p>
        <p class="quiet small">{form.filter(Boolean).join(' · ')}</p>
        <Groups groups={groups} />
        {fault && (
          <p>
            <strong>
              {capitalised(fault.verdict)}, at byte {figure(fault.offset)}.
            </strong>{' '}
            {printable(fault.message)} {fault.cause && `Likely cause: ${fault.cause}`}
          </p>
        )}
      </div>
    </li>
  );
}

function Groups({ groups }: { groups: readonly GroupEntry[] }): JSX.Element | null {
  if (groups.length === 0) return null;
  return (
    <ul class="groups small">
      {groups.map(({ offset, code, meaning, items, groups: inner }) => (
        <li key={offset}>
          <code>{code}</code> {meaning} <span class="quiet">({items})</span>
          <Groups groups={inner} />
        </li>
      ))}
    </ul>
  );
}
