import type { Ledger } from '../ledger/ledger.js';
import type { EventRef, Signed } from '../messages.js';
import { rejected, skipped } from '../outcome.js';
import { Refusal } from '../refusal.js';
import type { Job, Origin } from './escrow.js';
import { KeyEventHandler } from './key-events.js';
import { handleRegistryEvent } from './registry-events.js';
import { handleRouted } from './routed.js';
import { PendingVerdict } from './pending-verdict.js';
import { copiesKey, type Host, Workspace } from './workspace.js';

export interface Submission {
  readonly origin: Origin;
  readonly time: number;
  /** Refuse an event, and change nothing, if this node is not to receipt it. */
  readonly forReceipt?: boolean;
  /** The first-seen time to record, if it is not now. */
  readonly firstSeenAt?: number;
  readonly relayedBy?: Job['relayedBy'];
}

/** The one way in for every message, wherever it came from. */
export class Validator {
  readonly ledger: Ledger;
  private readonly space: Workspace;
  private readonly keyEvents: KeyEventHandler;

  constructor(host: Host) {
    this.space = new Workspace(host);
    this.ledger = this.space.ledger;
    this.keyEvents = new KeyEventHandler(this.space);
  }

  /** Judges a message, and then everything that was waiting for it. */
  submit(signed: Signed, { origin, time, forReceipt, firstSeenAt, relayedBy }: Submission): PendingVerdict {
    const verdict = new PendingVerdict();
    this.work(time, firstSeenAt, () => this.judge({ signed, origin, arrivedAt: time, verdict, relayedBy }, forReceipt));
    return verdict;
  }

  /** Decides a logged event again, for when the host's willingness to receipt it has changed. */
  reconsider(event: EventRef, time: number): void {
    this.work(time, time, () => this.keyEvents.reconsider(event));
  }

  /** The same, for an event that waits in escrow. */
  retry(said: string, time: number): void {
    this.work(time, time, () => this.space.wake(copiesKey(said)));
  }

  private work(time: number, firstSeenAt: number | undefined, first: () => void): void {
    const { toReconsider, woken } = this.space;
    this.space.now = time;
    this.space.firstSeenAt = firstSeenAt ?? time;
    try {
      first();
      this.settle();
      // Both queues grow while they are walked.
      for (const job of woken) {
        this.judge(job);
        this.settle();
      }
    } finally {
      toReconsider.length = woken.length = 0;
    }
  }

  private settle(): void {
    for (const ref of this.space.toReconsider) this.keyEvents.reconsider(ref);
    this.space.toReconsider.length = 0;
  }

  private judge(job: Job, forReceipt = false): void {
    const { message, attachments } = job.signed;
    try {
      switch (message.kind) {
        case 'event':
          return this.keyEvents.event({ ...job, signed: { message, attachments } }, forReceipt);
        case 'receipt':
          return this.keyEvents.receipt({ ...job, signed: { message, attachments } });
        case 'reply':
        case 'exchange':
          return handleRouted(this.space, { ...job, signed: { message, attachments } });
        case 'registry':
          return handleRegistryEvent(this.space, { ...job, signed: { message, attachments } });
        case 'query':
          return job.verdict.set(skipped('not-judged', 'A query changes no state.'));
        case 'foreign':
          return job.verdict.set(skipped('not-judged', `This is ${message.description}, which keld does not judge.`));
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      job.verdict.set(rejected(error));
    }
  }
}
