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
import { keyStateNotice } from '../mail/answers.js';
import type { MailRouter } from '../mail/mail-router.js';
import type { Config } from '../config/config.js';
import { unreadable } from './answer.js';
import { describeSource } from './confirmations.js';
import { type IntakeParts, LogIntake } from './log-intake.js';
import { isEventOf } from './log-reader.js';
import { aidInOobi, identifyOobi, readOobi } from './oobi.js';
import type { Sources } from './sources.js';
import type { WatchList } from './watch-list.js';
import type { WitnessStates } from './witness-states.js';
import type { Webhook, WebhookParts } from '../alerts/webhook.js';

interface WatcherParts extends IntakeParts, WebhookParts {
  readonly identity: Identity;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  readonly config: Config;
  readonly watchList: WatchList;
  readonly sources: Sources;
  readonly witnessStates: WitnessStates;
  readonly mailRouter: MailRouter;
  readonly webhook: Webhook | undefined;
}

/** The watcher at work: it takes on watches, tells clients of changes, and delivers alerts. */
export class Watcher {
  private readonly stopping = new AbortController();
  private readonly background: Promise<void>[] = [];
  private readonly toReport = new Set<string>();

  constructor(private readonly parts: WatcherParts) {
    setMaxListeners(0, this.stopping.signal);
  }

  async start(): Promise<void> {
    const { config, pipeline, watchList, disk, webhook } = this.parts;
    pipeline.on('staged', ({ entry }) => this.serveClients(entry));
    for (const target of disk.hasRoom() ? config.watch.filter((each) => each !== 'all') : []) {
      const aid = isAid(target) ? target : aidInOobi(new URL(target));
      if (aid === undefined) this.background.push(this.watchWhenReachable(target));
      else await pipeline.run(() => watchList.add(aid, aid === target ? undefined : target));
    }
    if (webhook) this.background.push(webhook.deliver(this.stopping.signal));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.background);
  }

  /** Resolves an OOBI that the operator typed, watches its AID, and returns that. */
  async watchOobi(oobi: string): Promise<string> {
    const { client, pipeline, watchList, witnessStates } = this.parts;
    const url = new URL(oobi);
    const access = { client, signal: this.stopping.signal, typedOrigin: url.origin };
    const refuse = ({ reason }: { reason: string }): Refusal =>
      Object.assign(new Refusal('not-found', `The OOBI ${quote(oobi, 200)} cannot be used: ${reason}.`), {
        cause: reason,
      });
    const aid = await identifyOobi(access, url);
    if (typeof aid !== 'string') throw refuse(aid);

    const intake = new LogIntake(this.parts, aid);
    let isWatched = false as boolean;
    const { trouble, askedAt } = await intake.from((take) =>
      readOobi(access, url, aid, async (messages) => {
        // The watch comes first, so that the log is not held to a stranger's quota.
        const isFirst = !isWatched && messages.some((signed) => isEventOf(aid, signed));
        isWatched ||= isFirst;
        await Promise.all([isFirst && pipeline.run(() => watchList.add(aid, oobi)), take(messages)]);
      }),
    );
    const failure = trouble ?? intake.trouble;
    if (!isWatched) throw refuse(failure ?? unreadable('it gave no log'));
    if (failure) witnessStates.failed(aid, url.href, failure);
    else witnessStates.saw(aid, url.href, { at: askedAt, tip: intake.tip, branch: intake.branch });
    return aid;
  }

  /** Why nothing can be asked about an AID, if that is so. */
  lackOfSource(aid: string, hasPeers: boolean): string | undefined {
    const { ledger, sources } = this.parts;
    if (hasPeers || sources.oobisOf(aid).length > 0) return undefined;
    if (!ledger.log(aid)) return 'this node does not hold its log, and has no OOBI or peer to get it from';
    if (ledger.witnesses(aid).length === 0) return 'it has no witnesses, and this node has no OOBI or peer to ask';
    const others = sources.witnessesOf(aid);
    const isAskable = others.length < ledger.witnesses(aid).length || others.some((witness) => sources.urlOf(witness));
    return isAskable
      ? undefined
      : 'no location is known for any of its witnesses, and this node has no OOBI or peer to ask';
  }

  /** For an OOBI that does not name its AID, so that there is no log yet to follow. */
  private async watchWhenReachable(oobi: string): Promise<void> {
    const { config, logger, alerts } = this.parts;
    let alertAt = Date.now() + config['silent-seconds'] * 1000;
    const onFailedAttempt = ({ error, attemptNumber }: { error: Error; attemptNumber: number }): void => {
      if (this.stopping.signal.aborted) return;
      if (attemptNumber === 1) logger.warn(`${reasonOf(error)} Still trying.`);
      if (Date.now() < alertAt) return;
      alertAt = Infinity;
      const reason = typeof error.cause === 'string' ? error.cause : reasonOf(error);
      alerts.raise({ type: 'silent-oobi', aid: '', reason: `${describeSource(oobi)}: ${reason}` });
    };
    const pace = { minTimeout: config['poll-seconds'] * 1000, factor: 1 };
    await retry(() => this.watchOobi(oobi), { ...pace, signal: this.stopping.signal, onFailedAttempt });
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
            for (const client of clients()) mailRouter.send(transaction, mailRouter.routeTo(client), '/reply', notice);
        })
        .catch((error: unknown) => logger.error({ err: error }, 'Could not send a notice'));
    };
    setTimeout(send, 100).unref();
  }
}
