import { EventEmitter } from 'node:events';
import type { Config } from '../config/config.js';
import type { Pacer } from '../outbound/client.js';
import { Server } from './server.js';

/** The servers that this node is asking about logs. */
export class Servers extends EventEmitter<{ trouble: [Server]; answered: [milliseconds: number] }> {
  private readonly byOrigin = new Map<string, Server>();
  private isStopped = false;

  constructor(private readonly config: Config) {
    super();
  }

  readonly pacer: Pacer = (url, send) => {
    if (this.isStopped) return send();
    return this.at(url.origin).send(async () => {
      const sentAt = performance.now();
      const head = await send();
      this.emit('answered', performance.now() - sentAt);
      return head;
    });
  };

  get size(): number {
    return this.byOrigin.size;
  }

  at(origin: string): Server {
    let server = this.byOrigin.get(origin);
    if (server) return server;
    const [rate, pollMs] = [this.config['poll-rate'], this.config['poll-seconds'] * 1000];
    server = new Server(origin, {
      rate,
      pollMs,
      onTrouble: (changed) => this.isStopped || this.emit('trouble', changed),
    });
    this.byOrigin.set(origin, server);
    return server;
  }

  find(origin: string): Server | undefined {
    return this.byOrigin.get(origin);
  }

  forgetIdle(isNeeded: (origin: string) => boolean): void {
    for (const [origin, server] of this.byOrigin) if (server.isIdle && !isNeeded(origin)) this.byOrigin.delete(origin);
  }

  stop(): void {
    this.isStopped = true;
    for (const server of this.byOrigin.values()) server.stop();
  }
}
