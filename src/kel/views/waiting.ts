import type { Tier } from '../limits.js';
import type { Message } from '../messages.js';
import type { OutcomeCode } from '../outcome.js';
import { formatTime } from '../time.js';
import type { Escrow } from '../validator/escrow.js';

export interface WaitingMessage {
  readonly id: string;
  readonly aid: string;
  /** An event's type, such as `ixn`, or else the kind of message. */
  readonly type: string;
  readonly sn: string | null;
  readonly tier: Tier;
  readonly arrived: string;
  readonly code: OutcomeCode | null;
  readonly reason: string | null;
}

export interface WaitingQuery {
  readonly aid?: string | undefined;
  readonly offset: number;
  readonly limit: number;
}

/** A page of escrow, oldest first, with what each message waits for. */
export function listWaiting(
  escrow: Escrow,
  { aid, offset, limit }: WaitingQuery,
): { total: number; messages: WaitingMessage[] } {
  const all = [...escrow.waiting()].filter(({ owner }) => aid === undefined || owner === aid);
  const messages = all.slice(offset, offset + limit).map(({ id, owner, tier, reason, job }) => ({
    id,
    aid: owner,
    ...kindOf(job.signed.message),
    tier,
    arrived: formatTime(job.arrivedAt),
    ...(reason && 'code' in reason ? { code: reason.code, reason: reason.message } : { code: null, reason: null }),
  }));
  return { total: all.length, messages };
}

function kindOf(message: Message): Pick<WaitingMessage, 'type' | 'sn'> {
  return {
    type: 'type' in message ? message.type : message.kind,
    sn: 'sn' in message ? message.sn.toString(16) : null,
  };
}
