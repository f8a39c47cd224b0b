import type { Logger } from 'pino';
import { Refusal } from '../../kel/refusal.js';
import type { Cell, Damage } from '../../store/signing-state.js';
import type { Alerts } from '../alerts/alerts.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Signing } from './signing-record.js';

const LOGS_NAMED = 20;

export interface DamageStatus {
  readonly problems: readonly string[];
  /** How many logs lack an event that this witness signed, and the first few of them. */
  readonly lostLogs: number;
  readonly aids: readonly string[];
}

interface DamageParts {
  readonly stored: Cell<Damage>;
  /** Damage that is found while the node runs is noted here, for the next start to repair. */
  readonly folder: { readonly problems: readonly string[]; noteDamage(problem: string): void };
  readonly pipeline: Pipeline;
  readonly alerts: Alerts;
  readonly logger: Logger;
  readonly ownAid: string;
  readonly allLatest: () => Iterable<Signing>;
  readonly isLost: (aid: string) => boolean;
}

/** Says what the data folder has lost, until the store again has all that this witness signed. */
export class DamageReport {
  private readonly lost = new Set<string>();

  constructor(private readonly parts: DamageParts) {
    parts.pipeline.on('corrupt', ({ message }) => this.found(message));
  }

  start(): void {
    const { stored, pipeline, allLatest, isLost } = this.parts;
    const damage = stored.get();
    if (!damage) return;
    for (const { aid } of allLatest()) if (isLost(aid)) this.lost.add(aid);
    if (damage.state === 'new') {
      this.announce(`The store was damaged, and has been rebuilt from what could be read. ${this.describe(damage)}`);
      stored.set({ ...damage, state: 'reported' });
    }
    pipeline.on(
      'staged',
      ({ entry: { aid } }) => this.lost.has(aid) && !isLost(aid) && this.lost.delete(aid) && this.endIfHealed(),
    );
    this.endIfHealed();
  }

  /** For damage that has been put right already. */
  announce(message: string): void {
    this.parts.logger.error(message);
    this.parts.alerts.raise({ type: 'damage', aid: this.parts.ownAid });
  }

  found(problem: string): void {
    const { folder } = this.parts;
    if (folder.problems.includes(problem)) return;
    const isFirst = folder.problems.length === 0;
    folder.noteDamage(problem);
    if (isFirst) this.announce(`${problem} Restart the node to repair the store.`);
  }

  get status(): DamageStatus | null {
    const damage = this.parts.stored.get();
    const problems = [...(damage?.problems ?? []), ...this.unrepaired()];
    if (problems.length === 0) return null;
    const aids: string[] = [];
    for (const aid of this.lost) if (aids.push(aid) >= LOGS_NAMED) break;
    return { problems, lostLogs: this.lost.size, aids };
  }

  /** Whether the operator has chosen to carry on, and nothing more has been found. */
  get isAccepted(): boolean {
    return this.parts.stored.get()?.state === 'accepted' && this.unrepaired().length === 0;
  }

  /** Throws until the damage has healed, or the operator has accepted it. */
  check(): void {
    const damage = this.parts.stored.get();
    const problems = [...(damage && damage.state !== 'accepted' ? [this.describe(damage)] : []), ...this.unrepaired()];
    if (problems.length > 0) throw new Refusal('not-signing', `The store is damaged. ${problems.join(' ')}`);
  }

  accept(): void {
    const damage = this.parts.stored.get();
    if (damage) this.parts.stored.set({ ...damage, state: 'accepted' });
  }

  private unrepaired(): string[] {
    const { problems } = this.parts.folder;
    return problems.length > 0 ? [...problems, 'Restart the node to repair it.'] : [];
  }

  private describe({ problems }: Damage): string {
    const { size } = this.lost;
    const loss =
      size === 0
        ? 'It has every event that this node signed.'
        : `Logs that lack events which this witness signed: ${size}.`;
    return `${problems.join(' ')} ${loss}`;
  }

  private endIfHealed(): void {
    if (this.lost.size > 0) return;
    this.parts.stored.set(undefined);
    this.parts.logger.info('The store again has every event that this node signed');
  }
}
