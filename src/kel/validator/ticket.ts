import type { Outcome } from '../outcome.js';

/** A claim on a message's verdict, which can change as other messages arrive. */
export class Ticket {
  private source: Outcome | (() => Outcome) = {
    verdict: 'pending',
    code: 'awaiting-prior',
    message: 'The message is waiting.',
  };

  get outcome(): Outcome {
    return typeof this.source === 'function' ? this.source() : this.source;
  }

  set(source: Outcome | (() => Outcome)): void {
    this.source = source;
  }

  /** Shares the fate of another message, and counts as `ifAccepted` if that one is accepted. */
  follow(other: Ticket, ifAccepted: Outcome): void {
    this.source = () => {
      const { outcome } = other;
      return outcome.verdict === 'accepted' || outcome.verdict === 'duplicate' ? ifAccepted : outcome;
    };
  }
}
