import { TYPE_NAMES } from '../../kel/event-types.js';
import { aidIn } from '../../kel/did/did.js';
import type { TimelineEvent } from '../../kel/views/timeline.js';
import { OperatorError } from '../base/errors.js';
import { unwrapPasted } from '../base/pasted.js';
import { counted } from '../base/text.js';
import type { OtherWitness } from '../ops/witness-list.js';
import { CATEGORIES, type Category } from '../resolve/categories.js';
import type { DirectoryEntry } from '../resolve/directory.js';
import { ago } from './attention.js';
import { checkedAid, connect, unlessRefused } from './node-commands.js';
import { type Flags, print, table } from './output.js';
import { describeWaiting, fetchWaiting } from './waiting.js';

const PER_CALL = 200;

type ListFlags = Flags & { readonly limit: string };

export async function listIdentifiers(
  text: string | undefined,
  flags: ListFlags & { status?: Category },
): Promise<void> {
  const [limit, part, node] = [limitOf(flags), unwrapPasted(text ?? ''), await connect(flags)];
  const query = {
    search: aidIn(part) ?? part,
    guests: flags.guests === true,
    category: flags.status,
    order: 'status',
  } as const;
  const aids: DirectoryEntry[] = [];
  let cursor: string | null | undefined;
  while (cursor !== null && aids.length < limit) {
    const page = await node.call('kel_list', { ...query, cursor, limit: Math.min(PER_CALL, limit - aids.length) });
    aids.push(...page.aids);
    ({ cursor } = page);
  }
  const { totals = null } = (await unlessRefused('busy', node.call('kel_totals', {}))) ?? {};
  const more = cursor !== null;
  print(flags, { aids, more, totals }, () =>
    [
      ...(aids.length > 0 ? aids.map(describeEntry) : ['There are none.']),
      ...(more ? ['... and more: raise --limit.'] : []),
      ...(totals ? [`\nKept in all: ${describeTotals(totals)}.`] : []),
    ].join('\n'),
  );
}

export async function listEscrow(id: string | undefined, flags: ListFlags): Promise<void> {
  const aid = id === undefined ? undefined : checkedAid(id);
  const all = await fetchWaiting(await connect(flags), aid, limitOf(flags, PER_CALL));
  print(flags, all, () => describeWaiting(all, { withAid: true }).join('\n\n') || 'Nothing is waiting.');
}

export async function listWitnesses(flags: ListFlags): Promise<void> {
  const [limit, node] = [limitOf(flags), await connect(flags)];
  const witnesses: OtherWitness[] = [];
  let total = Infinity;
  while (witnesses.length < Math.min(limit, total)) {
    const page = await node.call('witness_list', {
      offset: witnesses.length,
      limit: Math.min(PER_CALL, limit - witnesses.length),
    });
    witnesses.push(...page.witnesses);
    ({ total } = page);
    if (page.witnesses.length === 0) break;
  }
  const rest = total > witnesses.length ? [`... and ${total - witnesses.length} more: raise --limit.`] : [];
  print(
    flags,
    { total, witnesses },
    () =>
      [...witnesses.map(describeWitness), ...rest].join('\n\n') ||
      'The logs that the node keeps name no other witness.',
  );
}

export async function timeline(id: string, flags: ListFlags & { from?: string }): Promise<void> {
  if (!/^\d{1,15}$/.test(flags.from ?? '0')) throw new OperatorError('--from must be the number of an event.', 2);
  const from = flags.from === undefined ? undefined : Number(flags.from).toString(16);
  const query = { aid: checkedAid(id), from, limit: limitOf(flags, PER_CALL) };
  const page = await (await connect(flags)).call('kel_timeline', query);
  const { events, forks, earlier } = page;
  print(flags, page, () =>
    [
      ...(forks.length > 0 ? [`Forked at event ${forks.map((sn) => parseInt(sn, 16)).join(', ')}.`] : []),
      ...events.map(describeVersion),
      ...(earlier === null ? [] : [`For earlier events, add --from ${parseInt(earlier, 16)}.`]),
    ].join('\n\n'),
  );
}

export function describeTotals(totals: Readonly<Record<Category, number>>): string {
  const present = CATEGORIES.filter((category) => totals[category] > 0);
  return present.map((category) => `${totals[category].toLocaleString('en')} ${category}`).join(', ') || 'none';
}

function limitOf({ limit }: ListFlags, most = 1_000_000): number {
  if (/^\d+$/.test(limit) && Number(limit) >= 1 && Number(limit) <= most) return Number(limit);
  throw new OperatorError(`--limit must be a whole number from 1 to ${most}.`, 2);
}

function describeEntry({ aid, category, head, problem }: DirectoryEntry): string {
  const latest = head
    ? `, at event ${parseInt(head.sn, 16)}${head.time === null ? '' : `, seen ${ago(head.time)}`}`
    : '';
  return `${aid}  ${category}${latest}${problem === undefined ? '' : `: ${problem}`}`;
}

function describeWitness({
  aid,
  url,
  contact,
  state,
  logs,
  behind,
  lastHeard,
  problem,
  example,
}: OtherWitness): string {
  return `Witness ${aid}\n${table([
    ['URL', url ?? 'none is known'],
    ['contact', contact],
    ['state', [`${state}${problem === null ? '' : `: ${problem}`}`, ...(example === null ? [] : [`as in ${example}`])]],
    ['logs', logs.toLocaleString('en')],
    ['behind', behind.logs > 0 ? `by ${counted(behind.events, 'event')}, in ${counted(behind.logs, 'log')}` : []],
    ['last heard', lastHeard === null ? 'not since the start' : ago(lastHeard)],
  ])}`;
}

function describeVersion(event: TimelineEvent): string {
  const { sn, type, said, time, standing, recovers, waitsFor, keys, witnesses, approval, approves, anchors } = event;
  const place = (each: { aid: string; sn: string }): string => `event ${parseInt(each.sn, 16)} of ${each.aid}`;
  const receipts = witnesses.map(({ aid, signed }) => `${aid} has ${signed ? '' : 'not '}signed`);
  const moreAnchors = event.anchorCount > anchors.length ? [`... and ${event.anchorCount - anchors.length} more`] : [];
  return `Event ${parseInt(sn, 16)}: ${TYPE_NAMES[type] ?? type}, ${standing}${recovers ? ', a recovery' : ''}\n${table(
    [
      ['SAID', said],
      ['first seen', time === null ? 'never accepted' : `${time.slice(0, 19)}Z`],
      ['waiting', waitsFor ?? []],
      ['keys', keys],
      ['receipts', receipts.length > 0 ? [`${event.witnessThreshold} needed`, ...receipts] : []],
      ['approved by', approval ? place(approval) : []],
      ['approves', approves.map(place)],
      ['anchors', [...anchors, ...moreAnchors]],
    ],
  )}`;
}
