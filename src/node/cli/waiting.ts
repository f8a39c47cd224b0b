import { TYPE_NAMES } from '../../kel/event-types.js';
import type { Waiting } from '../../kel/views/waiting.js';
import { capitalised } from '../base/text.js';
import type { RpcClient } from '../ports/rpc/client.js';
import { ago } from './attention.js';
import { table } from './output.js';

const NAMES_SHOWN = 16;

export interface AllWaiting {
  readonly total: number;
  /** Accepted events that are not fully verified, and then the messages in escrow. Only those have a `tier`. */
  readonly waiting: (Waiting & { readonly tier?: string })[];
}

export async function fetchWaiting(node: RpcClient, aid: string | undefined, limit: number): Promise<AllWaiting> {
  const pending = await node.call('kel_pending', { aid, limit });
  const escrow = await node.call('escrow_list', { aid, limit });
  return { total: pending.total + escrow.total, waiting: [...pending.events, ...escrow.messages] };
}

export function describeWaiting({ total, waiting }: AllWaiting, { withAid }: { withAid: boolean }): string[] {
  const described = waiting.map(({ aid, type, sn, said, tier, arrived, code, reason, awaited, from }) => {
    const place = `${sn === null ? '' : ` at event ${parseInt(sn, 16)}`}${withAid ? ` of ${aid}` : ''}`;
    const rest = from.length > NAMES_SHOWN ? [`... and ${from.length - NAMES_SHOWN} more`] : [];
    const isUnproved = tier !== undefined && tier !== 'signed' && code !== 'awaiting-signatures';
    return `${capitalised(TYPE_NAMES[type] ?? type)}${place} waits ${tier ? 'in escrow' : 'in the log'} (${code ?? 'pending'})\n${table(
      [
        ['SAID', said ?? []],
        ['arrived', `${ago(arrived)}${isUnproved ? '; anyone may have sent it' : ''}`],
        ['why', reason ?? []],
        ['waits for', [`${awaited}${from.length > 0 ? ':' : ''}`, ...from.slice(0, NAMES_SHOWN), ...rest]],
      ],
    )}`;
  });
  return total > waiting.length ? [...described, `... and ${total - waiting.length} more.`] : described;
}
