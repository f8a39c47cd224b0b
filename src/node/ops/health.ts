import { reasonOf } from '../base/errors.js';
import type { Pipeline } from '../core/pipeline.js';

export interface HealthReport {
  /** False when only a restart will help. */
  readonly live: boolean;
  /** False while clients should be sent elsewhere. */
  readonly ready: boolean;
  readonly problems: readonly string[];
}

export interface HealthDeadlines {
  readonly readyMs: number;
  readonly liveMs: number;
}

/** The first is under the one second that probes commonly wait. */
const DEADLINES: HealthDeadlines = { readyMs: 900, liveMs: 30_000 };

type Phase = 'starting' | 'running' | 'stopping';

interface Probe {
  readonly sentAt: number;
  /** Resolves with the cause, if the pipeline failed it. */
  readonly back: Promise<string | undefined>;
}

/** Judges the node by sending empty work through its pipeline, which hands it back only behind every earlier write. */
export class Health {
  private phase: Phase = 'starting';
  /** All callers share one, so a stuck pipeline does not collect them. */
  private probe: Probe | undefined;

  constructor(
    private readonly pipeline: Pick<Pipeline, 'run'>,
    /** Each throws while it would refuse an event. */
    private readonly guards: readonly { check(): void }[],
    private readonly deadlines = DEADLINES,
  ) {}

  enter(phase: Phase): void {
    this.phase = phase;
  }

  async check(): Promise<HealthReport> {
    if (this.phase !== 'running') return { live: true, ready: false, problems: [`The node is ${this.phase}.`] };
    const { live, problems } = await this.checkPipeline();
    if (live) problems.push(...this.refusals());
    return { live, ready: problems.length === 0, problems };
  }

  /** Why an event would be refused now. It waits for nothing. */
  refusals(): string[] {
    return this.guards.flatMap((guard) => {
      try {
        guard.check();
        return [];
      } catch (error) {
        return reasonOf(error);
      }
    });
  }

  checkPipeline(): Promise<{ live: boolean; problems: string[] }> {
    const { sentAt, back } = (this.probe ??= this.sendProbe());
    const age = (): number => performance.now() - sentAt;
    return new Promise((resolve) => {
      const giveUp = (): void =>
        resolve({
          live: age() < this.deadlines.liveMs,
          problems: [`The pipeline has finished no work for ${Math.round(age() / 1000)} s.`],
        });
      if (age() >= this.deadlines.readyMs) {
        giveUp();
        return;
      }
      const timer = setTimeout(giveUp, this.deadlines.readyMs - age());
      void back.then((failure) => {
        clearTimeout(timer);
        resolve({ live: failure === undefined, problems: failure === undefined ? [] : [failure] });
      });
    });
  }

  private sendProbe(): Probe {
    const back = this.pipeline
      .run(() => undefined)
      .catch((error: unknown) => `The pipeline has failed: ${reasonOf(error)}`)
      .finally(() => (this.probe = undefined));
    return { sentAt: performance.now(), back };
  }
}
