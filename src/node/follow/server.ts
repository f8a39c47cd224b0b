import PQueue from 'p-queue';
import { NODE_LIMITS } from '../../kel/limits.js';
import { reasonOf } from '../base/errors.js';
import type { ResponseHead } from '../outbound/client.js';
import { ConnectError, ForbiddenAddressError } from '../outbound/errors.js';
import { retryAfterMs } from '../outbound/headers.js';
import { type Trouble, unreachable } from './answer.js';

const REQUESTS_AT_ONCE = 8;
const VISITS_AT_ONCE = 4;
/** One log can make a server hang up or stall. This many in a row are the server's own fault. */
const FAILURES_OF_A_SERVER = 3;
/** Timers are too coarse to space out more than this many requests a second one by one. */
const EVENLY_SPACED = 50;

/** Why a log is asked about ahead of its round. The greater goes first. */
export const URGENCY = { audit: 0, lately: 1, changed: 2, gap: 3, asked: 4 } as const;
export type Urgency = keyof typeof URGENCY;

export interface ServerRules {
  readonly rate: number;
  readonly pollMs: number;
  /** The server has begun or ceased to fail as a whole. */
  readonly onTrouble: (server: Server) => void;
}

/** One origin, which may host many witnesses. Every request to it goes through here, so that they keep to its rate. */
export class Server {
  trouble: Trouble | undefined;
  private readonly requests: PQueue;
  private readonly visits = new PQueue({ concurrency: VISITS_AT_ONCE });
  private readonly waiting = new Map<string, { done: Promise<boolean>; priority: number }>();
  private failures = 0;
  private downUntil = 0;
  private askedToWaitUntil = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly origin: string,
    private readonly rules: ServerRules,
  ) {
    const intervalCap = Math.ceil(rules.rate / EVENLY_SPACED);
    // A little slower than the rate, since requests do not all take the same time to arrive.
    const interval = Math.ceil((1020 * intervalCap) / rules.rate);
    // A server gets one request at a time until it has answered.
    this.requests = new PQueue({ concurrency: 1, intervalCap, interval, strict: true });
  }

  get isIdle(): boolean {
    return (
      this.visits.size + this.visits.pending + this.requests.size + this.requests.pending === 0 && this.restMs === 0
    );
  }

  /** How long routine work should leave the server alone. */
  get restMs(): number {
    return Math.max(0, Math.max(this.downUntil, this.askedToWaitUntil) - performance.now());
  }

  /** Resolves to false at once if too many are waiting. Visits with one key that have not begun become one. */
  visit(key: string, urgency: Urgency, work: () => Promise<boolean>): Promise<boolean> {
    const priority = URGENCY[urgency];
    const queued = this.waiting.get(key);
    if (queued && queued.priority < priority) this.visits.setPriority(key, (queued.priority = priority));
    if (queued) return queued.done;
    if (this.waiting.size >= NODE_LIMITS.visitsWaiting * (urgency === 'asked' ? 2 : 1)) return Promise.resolve(false);
    let hasBegun = false as boolean;
    const begin = (): Promise<boolean> => {
      hasBegun = true;
      this.waiting.delete(key);
      return work();
    };
    const done = this.visits.add(begin, { id: key, priority });
    if (!hasBegun) this.waiting.set(key, { done, priority });
    return done;
  }

  send<Head extends ResponseHead>(send: () => Promise<Head>): Promise<Head> {
    return this.requests.add(async () => {
      if (this.askedToWaitUntil - performance.now() > NODE_LIMITS.outboundMs) throw new Error(this.trouble?.reason);
      try {
        const head = await send();
        this.noteAnswer(head);
        return head;
      } catch (error) {
        this.noteFailure(error);
        throw error;
      }
    });
  }

  /** Lets what is waiting fail at once. */
  stop(): void {
    clearTimeout(this.timer);
    this.requests.start();
  }

  private noteAnswer(head: ResponseHead): void {
    const waitMs = retryAfterMs(head);
    this.failures = this.downUntil = 0;
    this.requests.concurrency = REQUESTS_AT_ONCE;
    if (waitMs !== undefined) this.wait(waitMs, head.status);
    else if (this.restMs === 0) this.setTrouble(undefined);
  }

  /** Requests sit out a short wait, and are refused during a long one. */
  private wait(waitMs: number, status: number): void {
    this.askedToWaitUntil = Math.max(this.askedToWaitUntil, performance.now() + waitMs);
    this.setTrouble(
      unreachable(`it answered with status ${status}, and is left alone for ${Math.ceil(waitMs / 1000)} s`),
    );
    const pause = (): void => {
      this.requests.pause();
      this.timer = setTimeout(() => this.requests.start(), this.askedToWaitUntil - performance.now() + 1).unref();
    };
    clearTimeout(this.timer);
    const untilShort = this.askedToWaitUntil - performance.now() - NODE_LIMITS.outboundMs;
    if (untilShort <= 0) return pause();
    this.requests.start();
    this.timer = setTimeout(pause, Math.max(0, untilShort - 100)).unref();
  }

  private noteFailure(error: unknown): void {
    // The operator may have typed this origin for one log and not for another.
    if (error instanceof ForbiddenAddressError) return;
    const isDown = error instanceof ConnectError;
    if (++this.failures < FAILURES_OF_A_SERVER && !isDown) return;
    this.setTrouble(unreachable(reasonOf(error)));
    if (!isDown) return;
    this.requests.concurrency = 1;
    this.downUntil =
      performance.now() + Math.min(this.rules.pollMs * 2 ** (this.failures - 2), NODE_LIMITS.outboundPauseMs);
  }

  private setTrouble(trouble: Trouble | undefined): void {
    const isChange = !trouble !== !this.trouble;
    this.trouble = trouble;
    if (isChange) this.rules.onTrouble(this);
  }
}
