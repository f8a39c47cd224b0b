import type { Logger } from 'pino';
import type { EventEntry, RegistryEntry } from '../../kel/ledger/entries.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { isRotation } from '../../kel/messages.js';
import { anchorOf } from '../../kel/rules/registries.js';
import { formatTime } from '../../kel/time.js';
import { duplicityProofs } from '../../kel/views/proofs.js';
import { type Alert, ALERT_TYPES, type AlertLog } from '../../store/alert-log.js';
import { Notifier } from '../base/notifier.js';
import { recentMap } from '../base/recent-map.js';
import type { Pipeline } from '../core/pipeline.js';

const LOG_LEVELS: Partial<Record<Alert['type'], 'debug' | 'info'>> = {
  rotation: 'debug',
  revocation: 'info',
  confirmed: 'info',
};

export interface AlertRules {
  readonly isKept: (aid: string) => boolean;
  readonly isWatched: (aid: string) => boolean;
}

/** Raises alerts: duplicity for any log that is kept, and the rest for those that are watched. */
export class Alerts {
  readonly raised = new Notifier();
  /** Since the start. */
  readonly counts = Object.fromEntries(ALERT_TYPES.map((type) => [type, 0])) as Record<Alert['type'], number>;
  private readonly catchingUp = new Map<string, number>();
  /** By AID: the last event with a seal in what was first fetched of its log. */
  private readonly historyEnds = recentMap<number>(100_000);

  constructor(
    readonly log: AlertLog,
    private readonly pipeline: Pipeline,
    private readonly rules: AlertRules,
    private readonly logger: Logger,
  ) {
    pipeline.on('staged', ({ entry }, { ledger }) => {
      if (entry.kind === 'event') this.observe(ledger, entry);
      if (entry.kind === 'registry') this.observeRegistry(ledger, entry);
    });
  }

  /** The rotations and revocations in a log's past are no news when it is first fetched. Returns what ends that. */
  beginCatchUp(aid: string): () => void {
    const count = (change: number): void => {
      const total = (this.catchingUp.get(aid) ?? 0) + change;
      if (total > 0) this.catchingUp.set(aid, total);
      else this.catchingUp.delete(aid);
    };
    count(1);
    return () => count(-1);
  }

  async whileCatchingUp<T>(aid: string, fetch: () => Promise<T>): Promise<T> {
    const end = this.beginCatchUp(aid);
    return fetch().finally(end);
  }

  isCatchingUp(aid: string): boolean {
    return this.catchingUp.has(aid);
  }

  private observe(ledger: Ledger, { aid, sn, said, fork, verified }: EventEntry): void {
    const { rules } = this;
    if (fork && rules.isKept(aid)) {
      const { saids, witnesses } = duplicityProofs(ledger, aid).at(-1) ?? {};
      this.raise({ type: 'duplicity', aid, sn: sn.toString(16), saids, witnesses });
    }
    if (!verified || fork || !rules.isWatched(aid)) return;
    const { event: verifiedEvent } = ledger.get({ aid, sn, said });
    if (verifiedEvent.seals.length > 0 && this.isCatchingUp(aid)) this.historyEnds.set(aid, sn);
    else if ((this.historyEnds.peek(aid) ?? -1) >= sn) this.historyEnds.set(aid, sn - 1);
    if (!isRotation(verifiedEvent)) return;
    const isRecovery = ledger.versions(aid, sn).some(({ event, firstSeen }) => event.said !== said && firstSeen);
    if (isRecovery || !this.isCatchingUp(aid))
      this.raise({ type: isRecovery ? 'recovery' : 'rotation', aid, sn: sn.toString(16), saids: [said] });
  }

  private observeRegistry(ledger: Ledger, { aid, event }: RegistryEntry): void {
    const anchor =
      (event.type === 'rev' || event.type === 'brv') && this.rules.isWatched(aid) && anchorOf(ledger, aid, event);
    if (!anchor || anchor.sn <= (this.historyEnds.get(aid) ?? -1)) return;
    this.raise({ type: 'revocation', aid, sn: anchor.sn.toString(16), saids: [event.said], credential: event.subject });
  }

  raise(content: Omit<Alert, 'id' | 'time'>): void {
    this.pipeline.stage((transaction) => {
      const alert = this.log.append({ time: formatTime(Date.now()), ...content });
      transaction.afterCommit(() => {
        this.logger[LOG_LEVELS[alert.type] ?? 'warn']({ alert }, `Alert: ${alert.type}`);
        this.counts[alert.type]++;
        this.raised.notify('');
      });
    });
  }
}
