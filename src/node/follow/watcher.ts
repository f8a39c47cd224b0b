import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAid } from '../../kel/cesr/primitives.js';
import type { Entry } from '../../kel/ledger/entries.js';
import { Ledger } from '../../kel/ledger/ledger.js';
import { quote, Refusal } from '../../kel/refusal.js';
import { OPERATOR } from '../../store/watches.js';
import { reasonOf } from '../base/errors.js';
import { keyStateNotice } from '../mail/answers.js';
import type { Services } from '../daemon/parts.js';
import { aidInOobi, Fetcher } from './fetcher.js';
import { Poller } from './poller.js';
import { deliverAlerts } from '../alerts/webhook.js';

/** The watcher at work: it takes on watches, polls for them, tells clients of changes, and delivers alerts. */
export class Watcher {
  private readonly stopping = new AbortController();
  private readonly ledger: Ledger;
  private readonly fetcher: Fetcher;
  private readonly poller: Poller;
  private readonly background: Promise<void>[] = [];
  private readonly toReport = new Set<string>();

  constructor(private readonly services: Services) {
    const { store, client, pipeline, alerts, identity } = services;
    setMaxListeners(0, this.stopping.signal);
    this.ledger = new Ledger(store.tables);
    this.fetcher = new Fetcher(client, pipeline, this.ledger, alerts, this.stopping.signal);
    this.poller = new Poller({ ...services, ledger: this.ledger, fetcher: this.fetcher, ownAid: identity.aid });
  }

  async start(): Promise<void> {
    const { config, pipeline, watchList, disk } = this.services;
    pipeline.observe((entry) => this.serveClients(entry));
    for (const target of disk.hasRoom() ? config.watch.filter((each) => each !== 'all') : []) {
      const aid = isAid(target) ? target : aidInOobi(new URL(target));
      if (aid === undefined) this.background.push(this.watchWhenReachable(target));
      else await pipeline.run(() => watchList.add(aid, aid === target ? undefined : target));
    }
    this.poller.start();
    if (config.webhook !== undefined)
      this.background.push(deliverAlerts(new URL(config.webhook), this.services, this.stopping.signal));
  }

  async stop(): Promise<void> {
    const polling = this.poller.stop();
    this.stopping.abort();
    await Promise.all([polling, ...this.background]);
  }

  /** Resolves an OOBI that the operator typed, watches its AID, and returns that. */
  async watchOobi(oobi: string): Promise<string> {
    const { pipeline, watchList } = this.services;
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
    const { config, logger } = this.services;
    const { signal } = this.stopping;
    for (let attempt = 0; !signal.aborted; attempt++) {
      try {
        await this.watchOobi(oobi);
        return;
      } catch (error) {
        if (attempt === 0) logger.warn(`${reasonOf(error)} Still trying.`);
        await sleep(config['poll-seconds'] * 1000, undefined, { signal }).catch(() => undefined);
      }
    }
  }

  /** A client asks by a signed reply for an AID to be watched, and is then sent a notice of each state that is verified. */
  private serveClients(entry: Entry): void {
    const { identity, config, admission, watchList } = this.services;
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
    const { watchList, mailRouter, identity, logger } = this.services;
    const clients = (): string[] =>
      (watchList.entries.get(aid) ?? []).map(([by]) => by).filter((by) => by !== OPERATOR);
    if (clients().length === 0 || this.toReport.has(aid)) return;
    this.toReport.add(aid);
    // One notice covers a run of events, and by then the witnesses' locations that came with them are known.
    const send = (): void => {
      this.toReport.delete(aid);
      try {
        const notice = this.stopping.signal.aborted ? undefined : keyStateNotice(this.ledger, identity, aid);
        if (notice)
          for (const client of clients()) mailRouter.send(mailRouter.routeTo(client), client, '/reply', [notice], true);
      } catch (error) {
        logger.error({ err: error }, 'Could not send a notice');
      }
    };
    setTimeout(send, 100).unref();
  }
}
