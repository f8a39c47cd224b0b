import { setMaxListeners } from 'node:events';
import { isAid } from '../../kel/cesr/primitives.js';
import type { Entry } from '../../kel/ledger/entries.js';
import { quote, Refusal } from '../../kel/refusal.js';
import { OPERATOR } from '../../store/watches.js';
import { reasonOf } from '../base/errors.js';
import { retry } from '../base/retry.js';
import type { Admission } from '../core/admission.js';
import type { DiskGuard } from '../core/disk-guard.js';
import type { Identity } from '../core/identity.js';
import type { Intake } from '../ingest/intake.js';
import { keyStateNotice } from '../mail/answers.js';
import type { MailRouter } from '../mail/mail-router.js';
import { aidInOobi, Fetcher } from './fetcher.js';
import { Poller, type PollerParts } from './poller.js';
import { deliverAlerts, type WebhookParts } from '../alerts/webhook.js';

interface WatcherParts extends Omit<PollerParts, 'fetcher' | 'ownAid'>, WebhookParts {
  readonly identity: Identity;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  readonly intake: Intake;
  readonly mailRouter: MailRouter;
}

/** The watcher at work: it takes on watches, polls for them, tells clients of changes, and delivers alerts. */
export class Watcher {
  private readonly stopping = new AbortController();
  private readonly fetcher: Fetcher;
  private readonly poller: Poller;
  private readonly background: Promise<void>[] = [];
  private readonly toReport = new Set<string>();

  constructor(private readonly parts: WatcherParts) {
    setMaxListeners(0, this.stopping.signal);
    this.fetcher = new Fetcher(parts.client, parts.intake, parts.ledger, parts.alerts, this.stopping.signal);
    this.poller = new Poller({ ...parts, fetcher: this.fetcher, ownAid: parts.identity.aid });
  }

  async start(): Promise<void> {
    const { config, pipeline, watchList, disk } = this.parts;
    pipeline.on('staged', ({ entry }) => this.serveClients(entry));
    for (const target of disk.hasRoom() ? config.watch.filter((each) => each !== 'all') : []) {
      const aid = isAid(target) ? target : aidInOobi(new URL(target));
      if (aid === undefined) this.background.push(this.watchWhenReachable(target));
      else await pipeline.run(() => watchList.add(aid, aid === target ? undefined : target));
    }
    this.poller.start();
    if (config.webhook !== undefined)
      this.background.push(deliverAlerts(new URL(config.webhook), this.parts, this.stopping.signal));
  }

  async stop(): Promise<void> {
    const polling = this.poller.stop();
    this.stopping.abort();
    await Promise.all([polling, ...this.background]);
  }

  /** Resolves an OOBI that the operator typed, watches its AID, and returns that. */
  async watchOobi(oobi: string): Promise<string> {
    const { pipeline, watchList } = this.parts;
    const url = new URL(oobi);
    const refuse = (problem: string): Refusal => new Refusal('not-found', `The OOBI ${quote(oobi, 200)} ${problem}.`);
    const { status, aid, messages } = await this.fetcher.get(url, url.origin).catch((error: unknown) => {
      throw refuse(`cannot be reached: ${reasonOf(error)}`);
    });
    if (status !== 200) throw refuse(`answered with status ${status}`);
    if (aid === undefined || (aidInOobi(url) ?? aid) !== aid) throw refuse('does not name the one AID that it is for');
    if (!messages.some(({ message }) => message.kind === 'event' && message.aid === aid))
      throw refuse(`did not give the log of ${aid}`);
    await Promise.all([pipeline.run(() => watchList.add(aid, oobi)), this.fetcher.take(aid, messages)]);
    return aid;
  }

  private async watchWhenReachable(oobi: string): Promise<void> {
    const { config, logger } = this.parts;
    await retry(() => this.watchOobi(oobi), {
      minTimeout: config['poll-seconds'] * 1000,
      factor: 1,
      signal: this.stopping.signal,
      onFailedAttempt: ({ error, attemptNumber }) =>
        void (attemptNumber === 1 && logger.warn(`${reasonOf(error)} Still trying.`)),
    });
  }

  /** A client asks by a signed reply for an AID to be watched, and is then sent a notice of each state that is verified. */
  private serveClients(entry: Entry): void {
    const { identity, config, admission, watchList } = this.parts;
    if (entry.kind === 'event' && entry.verified !== undefined) return this.report(entry.aid);
    const claim = entry.kind === 'reply' ? entry.reply.claim : undefined;
    if (claim?.type !== 'watch' || claim.watcher !== identity.aid || config.role !== 'watcher') return;
    if (!claim.allowed) {
      watchList.remove(claim.watched, claim.aid);
    } else if (admission.admits(claim.aid) && watchList.hasRoomFor(claim.watched, claim.aid)) {
      admission.keep(claim.aid);
      watchList.add(claim.watched, claim.oobi, claim.aid);
      this.report(claim.watched);
    }
  }

  private report(aid: string): void {
    const { watchList, mailRouter, identity, pipeline, logger } = this.parts;
    const clients = (): string[] =>
      (watchList.entries.get(aid) ?? []).map(([by]) => by).filter((by) => by !== OPERATOR);
    if (clients().length === 0 || this.toReport.has(aid)) return;
    this.toReport.add(aid);
    // One notice covers a run of events, and by then the witnesses' locations that came with them are known.
    const send = (): void => {
      this.toReport.delete(aid);
      if (this.stopping.signal.aborted) return;
      pipeline
        .run((transaction) => {
          const notice = keyStateNotice(transaction.ledger, identity, aid);
          if (notice)
            for (const client of clients())
              mailRouter.send(transaction, mailRouter.routeTo(client), '/reply', [notice], true);
        })
        .catch((error: unknown) => logger.error({ err: error }, 'Could not send a notice'));
    };
    setTimeout(send, 100).unref();
  }
}
