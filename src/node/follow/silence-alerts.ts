import type { FollowingRecords } from '../../store/following.js';
import type { Alerts } from '../alerts/alerts.js';
import type { Config } from '../config/config.js';
import type { Pipeline } from '../core/pipeline.js';
import { type Confirmations, describeSource } from './confirmations.js';
import { isOobi, type Sources } from './sources.js';
import type { WatchList } from './watch-list.js';
import type { WitnessStates } from './witness-states.js';

const LOGS_PER_SWEEP = 1000;
/** Every new event leaves its log unconfirmed for a moment. The operator is shown only what lasts longer. */
const PASSING_MS = 5000;

export interface SilenceParts {
  readonly config: Config;
  readonly pipeline: Pipeline;
  readonly alerts: Alerts;
  readonly records: FollowingRecords;
  readonly watchList: WatchList;
  readonly sources: Sources;
  readonly witnessStates: WitnessStates;
  readonly confirmations: Confirmations;
}

/** A source's time of trouble. It lasts as long as it does for the log that showed it first. */
interface Outage {
  readonly aid: string;
  readonly since: number;
  isAlerted: boolean;
}

/** Raises an alert when a source, or a whole watched log, has been out of sight for `silent-seconds`, and when a log is back. */
export class SilenceAlerts {
  /** The logs to look at, each with the time since which it could not be confirmed. */
  private readonly toReview = new Map<string, number | undefined>();
  private readonly outages = new Map<string, Outage>();
  /** When each alert was raised. It is on disk too, so a restart neither repeats it nor omits its end. */
  private readonly unconfirmed = new Map<string, number>();

  constructor(private readonly parts: SilenceParts) {}

  /** How much a sweep has to look at. */
  get size(): number {
    return this.toReview.size + this.outages.size;
  }

  get unconfirmedCount(): number {
    return this.unconfirmed.size;
  }

  async load(): Promise<void> {
    for await (const [aid, since] of this.parts.records.unconfirmed.scan(() => undefined)) {
      this.unconfirmed.set(aid, since);
      this.review(aid);
    }
  }

  isUnconfirmed(aid: string): boolean {
    return this.unconfirmed.has(aid);
  }

  /** Since when a followed log could not be confirmed. It is known before `silent-seconds` have passed. */
  unconfirmedSince(aid: string): number | undefined {
    const since = this.toReview.get(aid);
    return this.unconfirmed.get(aid) ?? (since !== undefined && Date.now() - since >= PASSING_MS ? since : undefined);
  }

  unconfirmedLogs(): { aid: string; since: number }[] {
    return [...new Set([...this.unconfirmed.keys(), ...this.toReview.keys()])].flatMap((aid) => {
      const since = this.unconfirmedSince(aid);
      return since === undefined ? [] : { aid, since };
    });
  }

  /** The witnesses and OOBIs of followed logs that are in trouble now. */
  silentSources(): { source: string; reason: string; since: number }[] {
    const { sources, witnessStates } = this.parts;
    return [...this.outages].flatMap(([key, { aid, since, isAlerted }]) => {
      const source = sources.neededFor(aid).find((each) => outageKey(each) === key);
      const reason = source && witnessStates.troubleOf(aid, source)?.reason;
      return source && reason && (isAlerted || Date.now() - since >= PASSING_MS) ? { source, reason, since } : [];
    });
  }

  /** Something may have changed in what can be seen of a log. */
  review(aid: string): void {
    const isOfInterest = this.parts.watchList.isFollowed(aid) || this.unconfirmed.has(aid);
    if (isOfInterest && !this.toReview.has(aid)) this.toReview.set(aid, undefined);
  }

  /** Takes the logs in turn, and calls `onObstacle` with each that cannot be confirmed. */
  sweep(onObstacle: (aid: string) => void): void {
    for (const [source, outage] of this.outages) this.checkOutage(source, outage);
    let left = Math.min(this.toReview.size, LOGS_PER_SWEEP);
    for (const [aid, since] of this.toReview) {
      if (left-- === 0) break;
      this.toReview.delete(aid);
      if (!this.parts.watchList.isFollowed(aid)) this.setUnconfirmed(aid, undefined);
      else if (this.checkLog(aid, since ?? Date.now())) onObstacle(aid);
    }
  }

  /** Returns whether anything stands in the way of confirming it. */
  private checkLog(aid: string, since: number): boolean {
    const { sources, witnessStates, confirmations, alerts, watchList } = this.parts;
    const reason = confirmations.obstacleTo(aid);
    for (const source of sources.neededFor(aid)) {
      if (this.outages.has(outageKey(source)) || !witnessStates.troubleOf(aid, source)) continue;
      const outage = { aid, since: Date.now(), isAlerted: false };
      this.outages.set(outageKey(source), outage);
      this.checkOutage(outageKey(source), outage);
    }

    const alertedAt = this.unconfirmed.get(aid);
    if (reason === undefined && alertedAt !== undefined && (confirmations.at(aid) ?? 0) >= alertedAt) {
      this.setUnconfirmed(aid, undefined, () => alerts.raise({ type: 'confirmed', aid }));
      for (const delegate of watchList.delegatesOf(aid)) this.review(delegate);
    } else if (reason !== undefined && alertedAt === undefined && this.isOverdue(since)) {
      this.setUnconfirmed(aid, Date.now(), () => alerts.raise({ type: 'unconfirmed', aid, reason }));
      for (const delegate of watchList.delegatesOf(aid)) this.toReview.set(delegate, since);
    } else if (reason !== undefined && alertedAt === undefined) {
      this.toReview.set(aid, since);
    }
    return reason !== undefined;
  }

  private checkOutage(key: string, outage: Outage): void {
    const { sources, witnessStates, watchList, alerts } = this.parts;
    const { aid } = outage;
    const source = watchList.isFollowed(aid)
      ? sources.neededFor(aid).find((each) => outageKey(each) === key)
      : undefined;
    const trouble = source === undefined ? undefined : witnessStates.troubleOf(aid, source);
    if (source === undefined || !trouble) this.outages.delete(key);
    else if (!outage.isAlerted && this.isOverdue(outage.since)) {
      outage.isAlerted = true;
      const { reason } = trouble;
      if (isOobi(source)) alerts.raise({ type: 'silent-oobi', aid, reason: `${describeSource(source)}: ${reason}` });
      else alerts.raise({ type: 'silent-witness', aid, witnesses: [source], reason });
    }
  }

  private setUnconfirmed(aid: string, since: number | undefined, raise?: () => void): void {
    const { pipeline, records } = this.parts;
    if (since === undefined && !this.unconfirmed.delete(aid)) return;
    if (since !== undefined) this.unconfirmed.set(aid, since);
    pipeline.stage(() => {
      if (since === undefined) records.unconfirmed.delete(aid);
      else records.unconfirmed.set(aid, since);
      raise?.();
    });
  }

  private isOverdue(since: number): boolean {
    return Date.now() - since >= this.parts.config['silent-seconds'] * 1000;
  }
}

/** The OOBIs of one server fail together, and earn one alert. */
function outageKey(source: string): string {
  return isOobi(source) ? new URL(source).origin : source;
}
