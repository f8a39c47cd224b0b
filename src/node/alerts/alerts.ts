import type { Logger } from 'pino';
import type { EventEntry } from '../../kel/ledger/entries.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { isRotation } from '../../kel/messages.js';
import { formatTime } from '../../kel/time.js';
import { duplicityProofs } from '../../kel/views/proofs.js';
import type { Alert, AlertLog } from '../../store/alert-log.js';
import { Notifier } from '../base/notifier.js';
import type { Pipeline } from '../core/pipeline.js';

export interface AlertRules {
  readonly isKept: (aid: string) => boolean;
  readonly isWatched: (aid: string) => boolean;
}

/** Raises alerts: duplicity for any log that is kept, and the rest for those that are watched. */
export class Alerts {
  readonly raised = new Notifier();
  /** Since the start. */
  readonly counts: Record<Alert['type'], number> = {
    duplicity: 0,
    recovery: 0,
    rotation: 0,
    'silent-witness': 0,
    'own-signature': 0,
    'signing-stopped': 0,
    damage: 0,
  };
  private readonly catchingUp = new Map<string, number>();

  constructor(
    readonly log: AlertLog,
    private readonly pipeline: Pipeline,
    private readonly rules: AlertRules,
    private readonly logger: Logger,
  ) {
    pipeline.on('staged', ({ entry }, { ledger }) => entry.kind === 'event' && this.observe(ledger, entry));
  }

  /** The rotations in a log's past are no news when it is first fetched. */
  async whileCatchingUp<T>(aid: string, fetch: () => Promise<T>): Promise<T> {
    const count = (change: number): void => {
      const total = (this.catchingUp.get(aid) ?? 0) + change;
      if (total > 0) this.catchingUp.set(aid, total);
      else this.catchingUp.delete(aid);
    };
    count(1);
    return fetch().finally(() => count(-1));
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
    if (!verified || fork || !rules.isWatched(aid) || !isRotation(ledger.get({ aid, sn, said }).event)) return;
    const isRecovery = ledger.versions(aid, sn).some(({ event, firstSeen }) => event.said !== said && firstSeen);
    if (isRecovery || !this.isCatchingUp(aid))
      this.raise({ type: isRecovery ? 'recovery' : 'rotation', aid, sn: sn.toString(16), saids: [said] });
  }

  raise(content: Omit<Alert, 'id' | 'time'>): void {
    this.pipeline.stage((transaction) => {
      const alert = this.log.append({ time: formatTime(Date.now()), ...content });
      transaction.afterCommit(() => {
        this.logger[alert.type === 'rotation' ? 'debug' : 'warn']({ alert }, `Alert: ${alert.type}`);
        this.counts[alert.type]++;
        this.raised.notify('');
      });
    });
  }
}
