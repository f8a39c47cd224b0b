import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../../store/store.js';
import type { Config } from '../config/config.js';

const LOGS_PER_PAGE = 25;
/** Even where there is nobody to ask, a pass reads no more than 250 logs a second. */
const PAGE_MS = 100;
/** After the first pass, the audit uses a fifth of `poll-rate`, and passes are this many times `poll-seconds` apart. */
const SLOWER = 5;
const POLLS_BETWEEN_PASSES = 12;

/** Asks the other witnesses of a log, and gives one promise for each that it asks. Undefined if the log has none. */
export type Inspect = (aid: string) => Promise<unknown>[] | undefined;

/**
 * Goes through every kept log: at full speed after a start, and then slowly for as long as the node is a witness.
 * It reads them from the store a page at a time, and a restart carries on from the last page.
 */
export async function audit(store: Store, config: Config, inspect: Inspect, stopping: AbortSignal): Promise<void> {
  const pause = (ms: number, signal = stopping): Promise<void> =>
    sleep(ms, undefined, { signal }).catch(() => undefined);
  const isRunning = (): boolean => !stopping.aborted;
  const msPerLog = 1000 / config['poll-rate'];

  /** The journal's length before the last whole pass, if that met no other witness. Until it grows, a pass is in vain. */
  let aloneAt: number | undefined;

  const walk = async (after: string, until: string | undefined, slowness: number): Promise<void> => {
    for (let last = after; isRunning() && (until === undefined || last < until);) {
      const aids = await store.retention.keptAfter(last, LOGS_PER_PAGE);
      if (!isRunning()) return;
      const shared = aids.map(inspect).filter((each) => each !== undefined);
      if (shared.length > 0) aloneAt = undefined;
      const asking = shared.filter((each) => each.length > 0);
      // A server that is slow does not hold up the rest: its logs wait in its own queue.
      const patience = new AbortController();
      const giveUp = (): void => patience.abort();
      stopping.addEventListener('abort', giveUp);
      void Promise.all(asking.flat()).then(giveUp);
      await pause(SLOWER * msPerLog * LOGS_PER_PAGE, patience.signal);
      stopping.removeEventListener('abort', giveUp);
      last = aids.length === LOGS_PER_PAGE ? (aids.at(-1) ?? '') : '';
      if (isRunning() && (asking.length > 0 || last === '')) store.following.setAuditedThrough(last);
      if (last === '') return;
      await pause(slowness === 0 ? PAGE_MS : slowness * msPerLog * LOGS_PER_PAGE);
    }
  };

  const resumeAfter = store.following.auditedThrough;
  aloneAt = store.journal.length;
  await walk(resumeAfter, undefined, 0);
  await walk('', resumeAfter, 0);
  while (isRunning() && config.role === 'witness') {
    await pause(POLLS_BETWEEN_PASSES * config['poll-seconds'] * 1000);
    if (!isRunning() || aloneAt === store.journal.length) continue;
    const from = store.following.auditedThrough;
    aloneAt = from === '' ? store.journal.length : undefined;
    await walk(from, undefined, SLOWER);
  }
}
