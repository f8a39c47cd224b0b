import { writeFile } from 'node:fs/promises';
import { quote } from '../../kel/refusal.js';
import type { Alert } from '../../store/alert-log.js';
import { OperatorError, reasonOf } from '../base/errors.js';
import { unwrapPasted } from '../base/pasted.js';
import { checkedAid, connect } from './node-commands.js';
import { type Flags, print, printLine, table } from './output.js';
import { targetIn } from './watch-list-file.js';
import { watchFile } from './watch-many.js';

const WAIT_SECONDS = 30;

export async function watchAdd(text: string | undefined, flags: Flags & { file?: string }): Promise<void> {
  if ((text === undefined) === (flags.file === undefined))
    throw new OperatorError('Give either an AID or an OOBI, or a list of them with --file.', 2);
  if (text === undefined) return watchFile(flags.file ?? '', flags);
  const target = unwrapPasted(text).startsWith('did:') ? { aid: checkedAid(text) } : targetIn(text);
  if (!target) throw new OperatorError(`${quote(text)} is neither an AID nor an OOBI URL.`, 2);
  const result = await (await connect(flags)).call('watch_add', target);
  print(flags, result, () =>
    result.problem === undefined
      ? `Watching ${result.aid}.`
      : `Added ${result.aid}, but it cannot be followed: ${result.problem}. Give "keld watch add" an OOBI for it.`,
  );
}

export async function watchRemove(aid: string, flags: Flags): Promise<void> {
  const result = await (await connect(flags)).call('watch_remove', { aid: checkedAid(aid) });
  print(flags, result, () => `No longer watching ${result.aid}. Its log stays as it is.`);
}

export async function watchList(flags: Flags): Promise<void> {
  const list = await (await connect(flags)).call('watch_list', {});
  const rows = list.watches.map(
    ({ aid, status, sn, problem }) =>
      `${aid}  ${status ?? 'no log yet'}${sn === null ? '' : `, at event ${parseInt(sn, 16)}`}${problem === undefined ? '' : `; cannot be confirmed: ${problem}`}`,
  );
  const lines = [...(list.all ? ['Watching every log that peers hold.'] : []), ...rows];
  print(
    flags,
    list,
    () => lines.join('\n') || 'Nothing is being watched. Add an AID or an OOBI with "keld watch add".',
  );
}

export async function duplicity(id: string, flags: Flags & { out?: string }): Promise<void> {
  const aid = checkedAid(id);
  const proofs = await (await connect(flags)).call('kel_duplicity', { aid });
  const out = flags.out ?? (flags.json ? undefined : `duplicity-${aid}.cesr`);
  if (proofs.length > 0 && out !== undefined) {
    await writeFile(out, Buffer.concat(proofs.map(({ base64 }) => Buffer.from(base64, 'base64')))).catch(
      (error: unknown) => {
        throw new OperatorError(`Cannot write ${out}: ${reasonOf(error)}.`);
      },
    );
  }
  const forks = proofs.map(
    ({ sn, saids, witnesses }) =>
      `Fork at event ${parseInt(sn, 16)}\n${table([
        ['events', saids],
        ['signed both', witnesses.length > 0 ? witnesses : 'no witness'],
      ])}`,
  );
  print(flags, proofs, () =>
    proofs.length === 0
      ? `No duplicity is known for ${aid}.`
      : `${forks.join('\n')}\n\nAnyone can check the proof with: keld verify ${out ?? ''}`,
  );
}

export async function tail(flags: Flags & { all?: boolean }): Promise<void> {
  const node = await connect(flags);
  for (let after = flags.all ? 0 : undefined; process.stdout.writable;) {
    const { alerts, last } = await node.call('alert_list', { after, waitSeconds: WAIT_SECONDS });
    for (const alert of alerts) printLine(flags.json ? JSON.stringify(alert) : describeAlert(alert));
    after = last;
  }
}

export async function peers(flags: Flags): Promise<void> {
  const result = await (await connect(flags)).call('p2p_peers', {});
  // A node of an earlier release gives none.
  const { unmet = [] } = result as Partial<typeof result>;
  const rows = table([
    ['listening', result.addresses.length > 0 ? result.addresses : 'none'],
    ['peers', result.peers.length > 0 ? result.peers.map(({ id, aid }) => `${id} ${aid}`) : 'none'],
    ['not peers', unmet.length > 0 ? unmet.map(({ aid, problem }) => `${aid} ${problem}`) : 'none'],
  ]);
  print(flags, result, () => rows);
}

export async function trace(flags: Flags): Promise<void> {
  const node = await connect(flags);
  for (let after: number | undefined; process.stdout.writable;) {
    const { messages, last } = await node.call('p2p_trace', { after, waitSeconds: WAIT_SECONDS });
    for (const message of messages) printLine(JSON.stringify(message));
    after = last;
  }
}

function describeAlert({ time, type, aid, sn, saids = [], witnesses = [], credential, reason }: Alert): string {
  const at = sn === undefined ? '' : ` at event ${parseInt(sn, 16)}`;
  const who =
    witnesses.length === 0
      ? ''
      : `; ${type === 'duplicity' ? 'both signed by' : 'no answer from'} ${witnesses.join(', ')}`;
  return `${time.slice(0, 19)}Z  ${type}  ${aid}${at}${saids.length > 0 ? `: ${saids.join(' and ')}` : ''}${who}${credential === undefined ? '' : `; credential ${credential}`}${reason === undefined ? '' : `; ${reason}`}`;
}
