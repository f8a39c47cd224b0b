import type { Traced } from '../../../p2p/hosts/context.js';
import { Notifier } from '../../base/notifier.js';

export interface TraceLine extends Omit<Traced, 'message'> {
  readonly id: number;
  readonly time: string;
  readonly message: unknown;
}

const KEPT_BYTES = 4 << 20;
const LINGER_MS = 5000;

/** The latest p2p messages. They are recorded only while someone is reading. */
export class Trace {
  private lines: TraceLine[] = [];
  private lastId = 0;
  private bytes = 0;
  private recordUntil = 0;
  private readonly arrivals = new Notifier();

  readonly record = ({ message, ...traced }: Traced): void => {
    if (performance.now() > this.recordUntil) {
      [this.lines, this.bytes] = [[], 0];
      return;
    }
    this.lines.push({ id: ++this.lastId, time: new Date().toISOString(), ...traced, message: message() });
    this.bytes += traced.bytes;
    while (this.bytes > KEPT_BYTES && this.lines.length > 1) this.bytes -= this.lines.shift()?.bytes ?? 0;
    this.arrivals.notify('');
  };

  async read(after = this.lastId, waitMs: number): Promise<{ messages: TraceLine[]; last: number }> {
    this.recordUntil = Math.max(this.recordUntil, performance.now() + waitMs + LINGER_MS);
    if (after >= this.lastId) await this.arrivals.next('', waitMs);
    return { messages: this.lines.filter(({ id }) => id > after), last: this.lastId };
  }
}
