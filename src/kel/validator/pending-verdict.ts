import type { Outcome } from '../outcome.js';

/** A claim on a message's verdict, which can change as other messages arrive. */
export class PendingVerdict {
  private source: Outcome | (() => Outcome) = {
    verdict: 'pending',
    code: 'awaiting-prior',
    message: 'The message is waiting.',
  };
  private mayFall = never;

  get outcome(): Outcome {
    return typeof this.source === 'function' ? this.source() : this.source;
  }

  /** Whether an accepted message, or a duplicate of one, is so for good. */
  get isFinal(): boolean {
    return !this.mayFall();
  }

  /** `mayFall` is for a verdict that rests on an anchor, which a recovery can take away. */
  set(source: Outcome | (() => Outcome), mayFall = typeof source === 'function'): void {
    this.source = source;
    this.mayFall = mayFall ? always : never;
  }

  /** Shares the fate of another message, and counts as `ifAccepted` if that one is accepted. */
  follow(other: PendingVerdict, ifAccepted: Outcome): void {
    this.mayFall = () => !other.isFinal;
    this.source = () => {
      const { outcome } = other;
      return outcome.verdict === 'accepted' || outcome.verdict === 'duplicate' ? ifAccepted : outcome;
    };
  }
}

const always = (): boolean => true;
const never = (): boolean => false;
