import { quote } from '../../kel/refusal.js';
import { OperatorError } from '../base/errors.js';
import type { AidUsage } from '../ports/rpc/hosting-methods.js';
import { checkedAid, connect } from './node-commands.js';
import { type Flags, print, table } from './output.js';

const UNITS: Partial<Record<string, number>> = { '': 1, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

export async function blockAdd(id: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(id), erase: flags.erase === true };
  const result = await (await connect(flags)).call('block_add', params);
  const { aid, erased, bytes } = result;
  const data = erased
    ? `Erased ${bytes} bytes. The record of what this node signed for it stays.`
    : `Its ${bytes} bytes are still stored; --erase deletes them.`;
  print(flags, result, () => `Blocked ${aid}.\n${bytes === 0 ? 'This node holds nothing of it.' : data}`);
}

export async function blockRemove(id: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(id) };
  const result = await (await connect(flags)).call('block_remove', params);
  const rest =
    result.blockedWith === null ? '' : ` It is still refused, since its delegator ${result.blockedWith} is blocked.`;
  print(flags, result, () => `Unblocked ${result.aid}.${rest}`);
}

export async function blockList(flags: Flags): Promise<void> {
  const list = await (await connect(flags)).call('block_list', {});
  const rows = list.blocked.map(
    ({ aid, since, erased }) => [aid, `since ${since.slice(0, 19)}Z${erased ? ', erased' : ''}`] as const,
  );
  print(flags, list, () => (rows.length > 0 ? table(rows) : 'No AID is blocked.'));
}

export async function quotaSet(id: string, size: string, flags: Flags): Promise<void> {
  const [, number, unit = ''] = /^(\d+) ?([a-z]*)$/i.exec(size) ?? [];
  const bytes = Number(number) * (UNITS[unit.toLowerCase()] ?? NaN);
  if (!Number.isSafeInteger(bytes))
    throw new OperatorError(`${quote(size)} is not a size: give a whole number of bytes, KiB, MiB or GiB.`, 2);
  await setQuota(id, bytes, flags);
}

export const quotaRemove = (id: string, flags: Flags): Promise<void> => setQuota(id, null, flags);

async function setQuota(id: string, bytes: number | null, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(id), bytes };
  const result = await (await connect(flags)).call('quota_set', params);
  const limit = result.quota === null ? 'has no quota' : `may have ${result.quota}`;
  print(flags, result, () => `${result.aid} has ${result.bytes} bytes, and ${limit}.`);
}

export async function usage(flags: Flags & { limit?: string }): Promise<void> {
  const limit = flags.limit === undefined ? undefined : Number(flags.limit);
  if (limit !== undefined && !(Number.isInteger(limit) && limit >= 1 && limit <= 1000))
    throw new OperatorError('--limit must be a whole number from 1 to 1000.', 2);
  const lists = await (await connect(flags)).call('usage_list', { limit });
  const show = (aids: readonly AidUsage[]): string =>
    aids.length > 0 ? table(aids.map((each) => [each.aid, describeUsage(each)])) : '  none';
  print(flags, lists, () => `Largest:\n${show(lists.largest)}\n\nBusiest:\n${show(lists.busiest)}`);
}

function describeUsage({ bytes, quota, mailBytes, recentWrites, blocked }: AidUsage): string {
  const log = quota === null ? `${bytes} bytes` : `${bytes} of ${quota} bytes`;
  return `${log}, ${mailBytes} of mail, ${recentWrites} recent writes${blocked ? ', blocked' : ''}`;
}

export async function secondFactorList(flags: Flags): Promise<void> {
  const node = await connect(flags);
  let page = await node.call('second_factor_list', {});
  const { mode, aids } = page;
  while (page.cursor !== null) {
    page = await node.call('second_factor_list', { cursor: page.cursor });
    aids.push(...page.aids);
  }
  const rows = aids.map(({ aid, confirmedAt, wrongCodes }) => {
    const state = confirmedAt === null ? 'no right code yet' : `in use since ${confirmedAt.slice(0, 19)}Z`;
    return [aid, wrongCodes > 0 ? `${state}; wrong codes in the last day: ${wrongCodes}` : state] as const;
  });
  print(
    flags,
    { mode, aids },
    () => `The second factor is ${mode}.\n${rows.length > 0 ? table(rows) : 'No AID has enrolled.'}`,
  );
}

export async function secondFactorReset(id: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(id) };
  const result = await (await connect(flags)).call('second_factor_reset', params);
  const meanwhile = result.mode === 'required' ? 'it gets no receipts' : 'it gets receipts without one';
  const next = `Its owner should now run "kli witness authenticate". Until its next right code, ${meanwhile}.`;
  print(flags, result, () => `The secret of ${result.aid} is void.\n${next}`);
}

export async function secondFactorUnlock(id: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(id) };
  const result = await (await connect(flags)).call('second_factor_unlock', params);
  print(flags, result, () => `The wrong codes of ${result.aid} are forgotten.`);
}
