import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { reasonOf } from '../base/errors.js';
import type { OutboundClient, Pacer } from '../outbound/client.js';
import { unreadable } from './answer.js';
import type { Depth, Poller, PollResult } from './poller.js';
import type { Urgency } from './server.js';
import type { Servers } from './servers.js';
import type { Sources } from './sources.js';
import type { WitnessStates } from './witness-states.js';

export interface VisitsParts {
  readonly client: OutboundClient;
  readonly logger: Logger;
  readonly servers: Servers;
  readonly sources: Sources;
  readonly witnessStates: WitnessStates;
}

/** Runs polls, each in its server's queue, and one at a time for one log at one source. */
export class Visits extends EventEmitter<{ ended: [aid: string, source: string, PollResult] }> {
  private readonly running = new Map<string, Promise<boolean>>();

  constructor(
    private readonly parts: VisitsParts,
    private readonly poller: Poller,
    private readonly stopping: AbortSignal,
  ) {
    super();
  }

  isRunning(aid: string, source: string): boolean {
    return this.running.has(`${aid} ${source}`);
  }

  /**
   * Polls ahead of the round, and resolves to whether the source answered. A poll that is under way may have asked too
   * early, so this one follows it. `isNeeded` is asked when its turn comes.
   */
  ahead(
    aid: string,
    source: string,
    urgency: Urgency,
    depth: Depth = 'news',
    isNeeded?: () => boolean,
  ): Promise<boolean> {
    const url = this.parts.sources.urlOf(source);
    if (!url || this.stopping.aborted) return Promise.resolve(false);
    const server = this.parts.servers.at(url.origin);
    return server.visit(`${aid} ${source} ${depth} ${String(!isNeeded)}`, urgency, async () => {
      for (let earlier; (earlier = this.running.get(`${aid} ${source}`));) await earlier;
      if (this.stopping.aborted || isNeeded?.() === false) return false;
      if (urgency === 'asked' || server.restMs === 0) return this.run(aid, source, depth, this.parts.servers.pacer);
      this.emit('ended', aid, source, { isAnswered: false, again: 'later' });
      return false;
    });
  }

  /** Resolves when its first request leaves, so that a round keeps one request waiting and waits for no answer. */
  inRound(aid: string, source: string): Promise<unknown> {
    return new Promise((resolve) => {
      const pacer: Pacer = (url, send) =>
        this.parts.servers.pacer(url, () => {
          resolve(undefined);
          return send();
        });
      void this.run(aid, source, 'routine', pacer).then(resolve);
    });
  }

  async finished(): Promise<void> {
    await Promise.all(this.running.values());
  }

  private run(aid: string, source: string, depth: Depth, pacer: Pacer): Promise<boolean> {
    const key = `${aid} ${source}`;
    const running = this.poll(aid, source, depth, pacer).then((result) => {
      this.running.delete(key);
      if (!this.stopping.aborted) this.emit('ended', aid, source, result);
      return result.isAnswered;
    });
    this.running.set(key, running);
    return running;
  }

  private async poll(aid: string, source: string, depth: Depth, pacer: Pacer): Promise<PollResult> {
    const { client, sources, witnessStates, logger } = this.parts;
    try {
      const access = { client, signal: this.stopping, pacer, typedOrigin: sources.typedOriginFor(aid) };
      const url = sources.urlOf(source);
      return url ? await this.poller.poll(access, aid, source, url, depth) : { isAnswered: false };
    } catch (error) {
      if (this.stopping.aborted) return { isAnswered: false };
      logger.error({ err: error, aid }, 'Could not poll for a log');
      witnessStates.failed(aid, source, unreadable(`this node could not take in its answer: ${reasonOf(error)}`));
      return { isAnswered: false };
    }
  }
}
