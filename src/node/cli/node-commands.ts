import { aidIn, parseDid } from '../../kel/did/did.js';
import { quote } from '../../kel/refusal.js';
import type { AllowList } from '../core/admission.js';
import { loadConfig } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { OperatorError } from '../base/errors.js';
import { type ResultOf, RpcClient, RpcError } from '../ports/rpc/client.js';
import { unwrapPasted } from '../base/pasted.js';
import {
  describeCredential,
  describeEvent,
  describeRegistry,
  type Flags,
  keyStateRows,
  print,
  table,
} from './output.js';
import { describePastState, eventChoiceOf, sealChoiceOf } from './past-state.js';
import { describeWaiting, fetchWaiting } from './waiting.js';

const WAITING_SHOWN = 10;

export async function connect(flags: Flags): Promise<RpcClient> {
  const tenant = tenantOf(flags);
  return (await RpcClient.connect(new DataDir((await loadConfig(flags))['data-dir']))).forTenant(tenant);
}

export function tenantOf({ tenant }: Flags): string | undefined {
  return typeof tenant === 'string' ? checkedAid(tenant) : undefined;
}

export function checkedAid(pasted: string): string {
  const text = unwrapPasted(pasted);
  const aid = text.startsWith('did:') ? parseDid(text).aid : aidIn(text);
  if (aid !== undefined) return aid;
  throw new OperatorError(`${quote(text)} is not an AID or a SAID.`, 2);
}

export function maxAgeOf({ maxAgeSeconds: text }: Flags): number | undefined {
  if (typeof text !== 'string') return undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw new OperatorError('--max-age-seconds must be a whole number.', 2);
}

export async function state(id: string, flags: Flags & { at?: string; anchor?: string }): Promise<void> {
  const { at, anchor } = flags;
  const aid = checkedAid(id);
  const maxAgeSeconds = maxAgeOf(flags);
  const choice = at === undefined ? anchor !== undefined && sealChoiceOf(anchor) : eventChoiceOf(at);
  const node = await connect(flags);
  if (choice) {
    if (maxAgeSeconds !== undefined) await node.call('kel_state', { aid, maxAgeSeconds });
    const past = await node.call('kel_state_at', { aid, ...choice });
    print(flags, past, () => describePastState(past));
    return;
  }
  const log = await unlessRefused('unknown-aid', node.call('kel_state', { aid, maxAgeSeconds }));
  const all = await fetchWaiting(node, aid, WAITING_SHOWN);
  const waits = describeWaiting(all, { withAid: false });
  if (log) {
    print(flags, { ...log, waiting: all.waiting }, () => [describeLog(log, all.total), ...waits].join('\n\n'));
    return;
  }
  const found = await unlessRefused('not-found', node.call('tel_state', { said: aid }));
  if (!found && all.total > 0) {
    const heading = `AID ${aid}\n${table([['status', 'no key state yet: none of its events has been accepted']])}`;
    const data = { status: all.waiting[0]?.code, verified: null, head: null, waiting: all.waiting };
    print(flags, data, () => [heading, ...waits].join('\n\n'));
    process.exitCode = 1;
    return;
  }
  if (!found) throw new OperatorError(`${aid} is not an AID, a registry or a credential that this node knows.`);
  const { registry, credentials } = found;
  for (const { issuer } of maxAgeSeconds === undefined ? [] : credentials)
    await node.call('kel_state', { aid: issuer, maxAgeSeconds });
  print(flags, found, () =>
    [...(registry ? [describeRegistry(registry)] : []), ...credentials.map(describeCredential)].join('\n\n'),
  );
}

export async function allowList(flags: Flags): Promise<void> {
  printAllowList(flags, await (await connect(flags)).call('allow_list', {}));
}

export const allowAdd = (aid: string, flags: Flags): Promise<void> => changeAllowList('allow_add', aid, flags);
export const allowRemove = (aid: string, flags: Flags): Promise<void> => changeAllowList('allow_remove', aid, flags);

async function changeAllowList(method: 'allow_add' | 'allow_remove', aid: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(aid), delegator: flags.delegator === true };
  const list = await (await connect(flags)).call(method, params);
  printAllowList(flags, list);
  if (method === 'allow_remove' && !list.enforced)
    throw new OperatorError(
      `The witness admits any AID, so it still serves this one. Use "keld block add ${params.aid}".`,
    );
}

function printAllowList(flags: Flags, list: AllowList): void {
  const heading = list.enforced
    ? 'The witness receipts only these:'
    : 'The witness receipts any AID. Start it with admission = "allow-list" to receipt only these:';
  const orNone = (aids: string[]): string[] => (aids.length > 0 ? aids : ['none']);
  print(
    flags,
    list,
    () =>
      `${heading}\n${table([
        ['AIDs', orNone(list.aids)],
        ['delegators', orNone(list.delegators)],
      ])}`,
  );
}

export function describeLog(
  { status, verified, head, receipts, witnesses = [], confirmedAt, problem }: ResultOf<'kel_state'>,
  waiting = 0,
): string {
  const standings = witnesses.map(({ aid, state, sn, ageSeconds, reason }) => {
    const seen =
      ageSeconds === null
        ? 'never heard from'
        : `${sn === null ? 'no events' : `at event ${parseInt(sn, 16)}`}, as of ${ageSeconds} s ago`;
    return `${aid} ${state}, ${seen}${reason === undefined ? '' : `: ${reason}`}`;
  });
  return `AID ${head.i}\n${table([
    ['status', status === 'verified' && waiting > 0 ? `${status}, but more is waiting: see below` : status],
    ['verified to', verified ? describeEvent(verified) : 'no event yet'],
    [
      'confirmed',
      [
        confirmedAt ? `${confirmedAt.slice(0, 19)}Z` : 'never',
        ...(problem === undefined ? [] : [`cannot be now: ${problem}`]),
      ],
    ],
    ['head', verified?.d === head.d ? [] : describeEvent(head)],
    ...keyStateRows(verified ?? head),
    ['receipts', head.b.length === 0 ? [] : `${receipts.length} of ${head.b.length} witnesses have signed the head`],
    ['last seen', standings],
  ])}`;
}

export async function unlessRefused<T>(code: string, call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof RpcError && error.code === code) return undefined;
    throw error;
  }
}
