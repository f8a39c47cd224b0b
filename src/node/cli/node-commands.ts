import { isAid } from '../../kel/cesr/primitives.js';
import { quote } from '../../kel/refusal.js';
import type { AllowList } from '../core/admission.js';
import { loadConfig } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { OperatorError } from '../base/errors.js';
import { type ResultOf, RpcClient, RpcError } from '../ports/rpc/client.js';
import { describeHold } from '../witness/holds.js';
import {
  describeCredential,
  describeEvent,
  describeRegistry,
  type Flags,
  keyStateRows,
  print,
  table,
} from './output.js';

export async function connect(flags: Flags): Promise<RpcClient> {
  return RpcClient.connect(new DataDir((await loadConfig(flags))['data-dir']));
}

export function checkedAid(text: string): string {
  if (isAid(text)) return text;
  throw new OperatorError(`${quote(text)} is not an AID or a SAID.`, 2);
}

export async function status(flags: Flags): Promise<void> {
  const node = await (await connect(flags)).call('node_status', {});
  const { store, escrow, guests, mail } = node;
  print(
    flags,
    node,
    () =>
      `keld ${node.version}, a ${node.role}, up for ${node.uptimeSeconds} s\n${table([
        ['AID', node.aid],
        ['OOBI', node.oobi],
        ['signing', node.hold && node.role === 'witness' ? describeHold(node.hold) : []],
        ['held', describeHeld(node.held)],
        ['damage', describeDamage(node.damage)],
        ['URLs', node.urls],
        ['issuer', node.issuer ?? []],
        ['p2p', node.p2p.length > 0 ? [...node.p2p, `${node.peers} peers`] : 'off'],
        [
          'store',
          `${store.entries} journal entries${store.writable ? '' : '; the disk is nearly full, and writes are refused'}`,
        ],
        ['escrow', `${escrow.waiting} waiting, ${escrow.dropped} dropped`],
        ['guests', `${guests.count}, with ${guests.bytes} bytes`],
        ['mail', `${mail.dropped} dropped, ${mail.undelivered} not delivered elsewhere`],
      ])}`,
  );
}

export async function state(id: string, flags: Flags): Promise<void> {
  const aid = checkedAid(id);
  const node = await connect(flags);
  const log = await unlessRefused('unknown-aid', node.call('kel_state', { aid }));
  if (log) {
    print(flags, log, () => describeLog(log));
    return;
  }
  const found = await unlessRefused('not-found', node.call('tel_state', { said: aid }));
  if (!found) throw new OperatorError(`${aid} is not an AID, a registry or a credential that this node knows.`);
  const { registry, credentials } = found;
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
  printAllowList(flags, await (await connect(flags)).call(method, params));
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

function describeHeld(held: ResultOf<'node_status'>['held']): string[] {
  if (!held) return [];
  const unknowable = `${held.unknowable} with no other witness or with a fork: only "keld signing resume" releases those`;
  return [
    `${countOfLogs(held.logs)} not signed for until the other witnesses have answered`,
    ...Object.entries(held.waitingFor).map(([witness, logs]) => `${logs} waiting for ${witness}`),
    ...(held.unknowable > 0 ? [unknowable] : []),
  ];
}

function describeDamage(damage: ResultOf<'node_status'>['damage']): string[] {
  if (!damage) return [];
  const lost = `${countOfLogs(damage.lostLogs)} missing events that this witness signed, until a peer or a client sends them:`;
  return [...damage.problems, ...(damage.lostLogs > 0 ? [lost, ...damage.aids] : [])];
}

function countOfLogs(count: number): string {
  return count === 1 ? '1 log is' : `${count} logs are`;
}

function describeLog({ status, verified, head, receipts, witnesses = [] }: ResultOf<'kel_state'>): string {
  const standings = witnesses.map(({ aid, state, sn, ageSeconds }) => {
    const seen =
      ageSeconds === null
        ? 'never heard from'
        : `${sn === null ? 'no events' : `at event ${parseInt(sn, 16)}`}, as of ${ageSeconds} s ago`;
    return `${aid} ${state}, ${seen}`;
  });
  return `AID ${head.i}\n${table([
    ['status', status],
    ['verified to', verified ? describeEvent(verified) : 'no event yet'],
    ['head', verified?.d === head.d ? [] : describeEvent(head)],
    ...keyStateRows(verified ?? head),
    ['receipts', head.b.length === 0 ? [] : `${receipts.length} of ${head.b.length} witnesses have signed the head`],
    ['last seen', standings],
  ])}`;
}

async function unlessRefused<T>(code: string, call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof RpcError && error.code === code) return undefined;
    throw error;
  }
}
