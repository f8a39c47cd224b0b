import type { Query, Signed } from '../../kel/messages.js';
import { inTable } from '../../kel/views/versions.js';
import type { Config } from '../config/config.js';
import type { DiskGuard } from '../core/disk-guard.js';
import { PAGE_BYTES, type Pipeline } from '../core/pipeline.js';
import type { Answer } from './answers.js';
import { type Forwarder, UnfitAnswerError } from './forwarder.js';
import type { MailRouter } from './mail-router.js';
import type { Mailboxes } from './mailboxes.js';

export interface AnswerMailerParts {
  readonly pipeline: Pipeline;
  readonly mailRouter: MailRouter;
  readonly mailboxes: Mailboxes;
  readonly forwarder: Forwarder;
  readonly disk: DiskGuard;
  readonly config: Pick<Config, 'mailbox-count' | 'mailbox-bytes'>;
}

/** Mails the answer to a query a page at a time. It stops at the first message that cannot go, and says so. */
export class AnswerMailer {
  private stopped = false;

  constructor(private readonly parts: AnswerMailerParts) {}

  async mail(aid: string, { topic, messages }: Answer, table: Signed<Query>['table']): Promise<void> {
    const { mailRouter, mailboxes, forwarder } = this.parts;
    const route = mailRouter.routeTo(aid);
    if (!route.local && route.elsewhere.length === 0) {
      forwarder.giveUp(aid, 'this node knows no HTTP location of its mailbox, agent or witnesses');
      return;
    }
    const pages = (): AsyncGenerator<Buffer[]> => this.withinQuota(inTable(messages, table));
    const bytes = Array.isArray(messages) ? Buffer.concat(messages as Buffer[]).length : PAGE_BYTES;
    mailRouter.forward(route, topic, pages, bytes);
    try {
      if (!route.local) return;
      const start = mailboxes.nextIndex(aid, topic);
      for await (const page of pages()) await this.putHere(aid, topic, page, start);
    } catch (error) {
      if (!(error instanceof UnfitAnswerError)) throw error;
      forwarder.giveUp(aid, error.message);
    }
  }

  stop(): void {
    this.stopped = true;
  }

  private async putHere(aid: string, topic: string, page: readonly Buffer[], start: number): Promise<void> {
    const { pipeline, mailboxes, disk } = this.parts;
    if (!disk.hasRoom()) throw new UnfitAnswerError('The disk is too full to keep mail.');
    const refusal = await pipeline.run(() => {
      for (const message of page) {
        const refused = mailboxes.put(aid, topic, message, 'node', start);
        if (refused) return refused;
      }
      return undefined;
    });
    if (refusal) throw new UnfitAnswerError(refusal.message);
  }

  /** More than a mailbox holds would push out the start of this same answer. */
  private async *withinQuota(messages: Iterable<Buffer>): AsyncGenerator<Buffer[]> {
    const { pipeline, config } = this.parts;
    let [count, bytes] = [0, 0];
    for await (const page of pipeline.pages(messages)) {
      if (this.stopped) throw new UnfitAnswerError('This node is stopping.');
      const fitting = page.filter(
        (message) => ++count <= config['mailbox-count'] && (bytes += message.length) <= config['mailbox-bytes'],
      );
      yield fitting;
      if (fitting.length < page.length) throw new UnfitAnswerError('The answer is longer than a mailbox holds.');
    }
  }
}
