import { NODE_LIMITS } from '../../kel/limits.js';
import type { Query, Question, Signed } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { currentKeysOf } from '../../kel/rules/authentication.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { DiskGuard } from '../core/disk-guard.js';
import { Wakeup } from '../base/notifier.js';
import type { Pipeline } from '../core/pipeline.js';
import type { MailItem, Mailboxes } from './mailboxes.js';
import { isSignedByOwner, latestKeysOf } from './reader-rights.js';

const PAGE_BYTES = 32 * 1024;
/** Anyone can send a query that proves nothing, so those cannot have the witnesses asked more often than this. */
const UNPROVED_AGE_SECONDS = 1;

type MailboxQuestion = Extract<Question, { type: 'mailbox' }>;

/** Serves mailbox queries: first what is stored, then each message as it arrives. */
export class MailReader {
  constructor(
    private readonly pipeline: Pipeline,
    private readonly mailboxes: Mailboxes,
    private readonly disk: DiskGuard,
    private readonly openToAll: boolean,
    /** Has the witnesses of a log that this node does not witness asked for news, unless they were so few seconds ago. */
    private readonly freshen: (aid: string, maxAgeSeconds: number) => Promise<void>,
  ) {}

  /** Yields pages of mail until `closed`. The first page comes, even if empty, as soon as the reader is let in. */
  async *read(query: Signed<Query>, { aid, topics }: MailboxQuestion, closed: AbortSignal): AsyncGenerator<MailItem[]> {
    const wakeup = new Wakeup();
    const signers = query.attachments.groups.slice(0, 4).map((group) => group.aid);
    const isLetIn = this.readerCheck(query, aid, signers);
    const stops = [this.pipeline.changes.listen([aid, ...signers], wakeup.wake)];
    let endsAt = Infinity;
    const endSoon = (): void => {
      endsAt = performance.now() + NODE_LIMITS.unprovedReaderMs;
      const timer = setTimeout(wakeup.wake, NODE_LIMITS.unprovedReaderMs + 10);
      stops.push(() => clearTimeout(timer));
    };
    closed.addEventListener('abort', wakeup.wake);
    try {
      if (!this.openToAll) {
        const maxAgeSeconds = (await this.pipeline.run(({ ledger }) => isLetIn(ledger))) ? 0 : UNPROVED_AGE_SECONDS;
        await this.freshen(aid, maxAgeSeconds);
      }
      await this.awaitAdmission(isLetIn, wakeup, closed);
      if (this.mailboxes.arrivals.count(aid) >= NODE_LIMITS.readersPerMailbox) {
        throw new Refusal('busy', `The mailbox already has ${NODE_LIMITS.readersPerMailbox} readers.`);
      }
      stops.push(this.mailboxes.arrivals.listen([aid], wakeup.wake));
      const cursors = await this.pipeline.run(({ ledger }) => {
        const byOwner = !this.openToAll || isSignedByOwner(ledger, aid, query.message.raw, query.attachments);
        return this.mailboxes.open(aid, topics, byOwner && this.disk.hasRoom());
      });
      for (let first = true; !closed.aborted && performance.now() < endsAt; first = false) {
        const letters = await this.pipeline.run(({ ledger }) => {
          // Keys that are rotated out lose the private topics at once. The rotation's own receipt is public.
          if (endsAt === Infinity && !isLetIn(ledger)) {
            for (const topic of cursors.keys()) if (topic !== '/receipt') cursors.delete(topic);
            endSoon();
          }
          return this.mailboxes.read(aid, cursors, PAGE_BYTES);
        });
        if (first || letters.length > 0) yield letters;
        if (letters.length === 0) await wakeup.wait();
      }
    } finally {
      closed.removeEventListener('abort', wakeup.wake);
      for (const stop of stops) stop();
    }
  }

  /** A client asks before its inception or rotation arrives, signing with keys that the node is about to learn. */
  private async awaitAdmission(
    isLetIn: (ledger: Ledger) => boolean,
    wakeup: Wakeup,
    closed: AbortSignal,
  ): Promise<void> {
    const deadline = performance.now() + NODE_LIMITS.unprovedReaderMs;
    const timer = setTimeout(wakeup.wake, NODE_LIMITS.unprovedReaderMs + 10);
    try {
      while (!(await this.pipeline.run(({ ledger }) => isLetIn(ledger)))) {
        if (closed.aborted || performance.now() >= deadline) {
          throw new Refusal('wrong-signer', 'The query is not signed by a current key of the owner of the mailbox.');
        }
        await wakeup.wait();
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** Checks signatures again only when the keys involved have changed. */
  private readerCheck(
    { message, attachments }: Signed<Query>,
    owner: string,
    signers: readonly string[],
  ): (ledger: Ledger) => boolean {
    let checked = { keys: '', verdict: false };
    return (ledger) => {
      if (this.openToAll) return true;
      const keys = [latestKeysOf(ledger, owner), ...signers.map((aid) => currentKeysOf(ledger, aid))]
        .map((event) => event?.said)
        .join();
      if (keys !== checked.keys) checked = { keys, verdict: isSignedByOwner(ledger, owner, message.raw, attachments) };
      return checked.verdict;
    };
  }
}
