import { NODE_LIMITS } from '../../kel/limits.js';
import { recentMap } from '../base/recent-map.js';
import type { Pipeline } from '../core/pipeline.js';

const HOUR_MS = 3_600_000;

interface Count {
  readonly hour: number;
  thisHour: number;
  readonly lastHour: number;
}

/**
 * Counts what each AID has had stored lately: journal entries, and mail that it sent. A refused message does not count,
 * since anyone can put an AID's name on one.
 */
export class RecentWrites {
  private readonly counts = recentMap<Count>(NODE_LIMITS.activeAids);

  constructor(pipeline: Pipeline) {
    pipeline.on('staged', ({ entry }) => this.note(entry.aid));
    pipeline.on('judged', (judged) => {
      const message = judged?.outcome.verdict === 'accepted' ? judged.signed.message : undefined;
      if (message?.kind === 'exchange') this.note(message.sender);
    });
  }

  /** In this hour of the clock, and the one before it. */
  writesBy(aid: string): number {
    const { thisHour, lastHour } = broughtUpToDate(this.counts.peek(aid));
    return thisHour + lastHour;
  }

  busiest(limit: number): string[] {
    const rows = [...this.counts.keys()].map((aid) => [aid, this.writesBy(aid)] as const);
    return rows
      .filter(([, writes]) => writes > 0)
      .sort(([, first], [, second]) => second - first)
      .slice(0, limit)
      .map(([aid]) => aid);
  }

  private note(aid: string): void {
    const held = this.counts.get(aid);
    const count = broughtUpToDate(held);
    count.thisHour++;
    if (count !== held) this.counts.set(aid, count);
  }
}

function broughtUpToDate(count: Count | undefined): Count {
  const hour = Math.floor(Date.now() / HOUR_MS);
  if (count?.hour === hour) return count;
  return { hour, thisHour: 0, lastHour: count?.hour === hour - 1 ? count.thisHour : 0 };
}
