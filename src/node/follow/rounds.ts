import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config.js';
import type { Servers } from './servers.js';
import type { Sources } from './sources.js';

/** The origin under which sources with no location are listed. */
const NOWHERE = '';
/** Passing over a log takes a little work too, so that has a pace of its own. */
const SKIPS_PER_SECOND = 50;

/**
 * Gives one log its turn at one source. It resolves once a request has left, without waiting for the answer; or to
 * `skipped` if none was needed; or to `dropped` if the log need not be asked about there again.
 */
export type Turn = (aid: string, source: string) => Promise<'polled' | 'skipped' | 'dropped'>;

export interface RoundReport {
  readonly origin: string;
  /** A log counts once for each of its witnesses at that server. */
  readonly logs: number;
  /** How long it takes until every log has had its turn. It is an estimate until the first round ends. */
  readonly roundSeconds: number;
  readonly problem: string | null;
}

interface Round {
  readonly bySource: Map<string, Set<string>>;
  startedAt: number;
  lastMs: number | undefined;
}

/** For each server, the logs that are polled there, and the loop that goes round them. */
export class Rounds {
  private readonly byOrigin = new Map<string, Round>();
  private readonly origins = new Map<string, string>();

  constructor(
    private readonly parts: { config: Config; servers: Servers; sources: Sources },
    private readonly turn: Turn,
    private readonly stopping: AbortSignal,
  ) {}

  get size(): number {
    return this.byOrigin.size;
  }

  /** Returns whether it is new. */
  add(aid: string, source: string): boolean {
    const aids = this.logsOf(source) ?? this.place(source, new Set());
    return aids.size < aids.add(aid).size;
  }

  logsOf(source: string): Set<string> | undefined {
    return this.byOrigin.get(this.origins.get(source) ?? NOWHERE)?.bySource.get(source);
  }

  has(origin: string): boolean {
    return this.byOrigin.has(origin);
  }

  logsAt(origin: string): Iterable<Set<string>> {
    return this.byOrigin.get(origin)?.bySource.values() ?? [];
  }

  /** Moves a witness's logs to the server that it now names. */
  relocate(witness: string): void {
    const aids = this.logsOf(witness);
    if (!aids || this.origins.get(witness) === this.originOf(witness)) return;
    this.remove(witness);
    this.place(witness, aids);
  }

  report(): RoundReport[] {
    return [...this.byOrigin]
      .filter(([origin]) => origin !== NOWHERE)
      .map(([origin, round]) => ({
        origin,
        logs: sizeOf(round),
        roundSeconds: Math.round(this.roundMs(round) / 100) / 10,
        problem: this.parts.servers.find(origin)?.trouble?.reason ?? null,
      }));
  }

  /** Whether a source's logs come round less often than `poll-seconds`. */
  isSlow(source: string): boolean {
    const round = this.byOrigin.get(this.origins.get(source) ?? NOWHERE);
    return !round || this.roundMs(round) > 1.5 * this.pollMs;
  }

  private get pollMs(): number {
    return this.parts.config['poll-seconds'] * 1000;
  }

  private roundMs(round: Round): number {
    const estimate = (1000 * sizeOf(round)) / this.parts.config['poll-rate'];
    return Math.max(round.lastMs ?? estimate, performance.now() - round.startedAt, this.pollMs);
  }

  private originOf(source: string): string {
    return this.parts.sources.urlOf(source)?.origin ?? NOWHERE;
  }

  private place(source: string, aids: Set<string>): Set<string> {
    const origin = this.originOf(source);
    const running = this.byOrigin.get(origin);
    const round = running ?? {
      bySource: new Map<string, Set<string>>(),
      startedAt: performance.now(),
      lastMs: undefined,
    };
    round.bySource.set(source, aids);
    this.origins.set(source, origin);
    this.byOrigin.set(origin, round);
    if (!running) void this.run(origin, round);
    return aids;
  }

  private remove(source: string): void {
    this.byOrigin.get(this.origins.get(source) ?? NOWHERE)?.bySource.delete(source);
    this.origins.delete(source);
  }

  private async run(origin: string, round: Round): Promise<void> {
    await this.pause(0);
    while (round.bySource.size > 0 && !this.stopping.aborted) {
      round.startedAt = performance.now();
      await this.goRound(origin, round);
      round.lastMs = performance.now() - round.startedAt;
      await this.pause(this.pollMs - round.lastMs);
    }
    this.byOrigin.delete(origin);
  }

  private async goRound(origin: string, { bySource }: Round): Promise<void> {
    let skips = 0;
    for (const [source, aids] of bySource) {
      for (const aid of aids) {
        for (
          let restMs;
          (restMs = this.parts.servers.find(origin)?.restMs) && bySource.has(source) && !this.stopping.aborted;
        )
          await this.pause(Math.min(restMs, this.pollMs));
        if (this.stopping.aborted || !bySource.has(source)) break;
        const outcome = await this.turn(aid, source);
        if (outcome === 'dropped') aids.delete(aid);
        if (outcome !== 'polled' && ++skips % SKIPS_PER_SECOND === 0) await this.pause(1000);
      }
      if (aids.size === 0 && bySource.get(source) === aids) this.remove(source);
    }
  }

  private pause(ms: number): Promise<void> {
    return sleep(Math.max(0, ms), undefined, { signal: this.stopping }).catch(() => undefined);
  }
}

function sizeOf({ bySource }: Round): number {
  return [...bySource.values()].reduce((sum, { size }) => sum + size, 0);
}
