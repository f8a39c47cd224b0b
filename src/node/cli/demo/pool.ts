import { join } from 'node:path';
import { OperatorError } from '../../base/errors.js';
import type { DemoEvent } from './controller.js';
import { Member } from './member.js';

/** Three witnesses and a watcher on loopback, in one folder. */
export class Pool {
  readonly witnesses: readonly [Member, Member, Member];
  readonly watcher: Member;

  constructor(
    readonly folder: string,
    cancel: AbortController,
  ) {
    const member = (name: string, settings = {}): Member =>
      new Member(name, join(folder, name), { network: 'keld-demo', syncSeconds: 2, ...settings }, cancel);
    this.witnesses = [member('witness-1'), member('witness-2'), member('witness-3')];
    this.watcher = member('watcher', { role: 'watcher', watch: ['all'], attest: true, proverCache: this.proverCache });
  }

  get members(): Member[] {
    return [...this.witnesses, this.watcher];
  }

  get proverCache(): string {
    return join(this.folder, 'prover-cache');
  }

  async start(): Promise<void> {
    const { members } = this;
    for (const [place, member] of members.entries()) await member.start(members.slice(0, place));
    for (const member of members) {
      await member.waitFor('all its peers', async () => {
        const { peers } = await member.rpc.call('node_status', {});
        return peers === members.length - 1 ? peers : undefined;
      });
    }
  }

  async stop(): Promise<void> {
    await Promise.all(this.members.map((member) => member.stop()));
  }

  /** Posts an event to the first witness alone, and returns the milliseconds until every running node has every receipt. */
  async publish(event: DemoEvent, stopped?: Member): Promise<number> {
    const started = performance.now();
    const refusal = await this.witnesses[0].askForReceipt(event);
    if (refusal !== undefined) throw new OperatorError(`The demo's event ${event.sn} got no receipt: ${refusal}.`);
    await this.waitForReceipts(event, stopped);
    return Math.round(performance.now() - started);
  }

  async waitForReceipts({ aid, sn, said }: DemoEvent, stopped?: Member): Promise<void> {
    const count = this.witnesses.filter((each) => each !== stopped).length;
    for (const member of this.members.filter((each) => each !== stopped)) {
      const what = `${count} receipts for event ${sn}`;
      await member.waitForState(aid, what, ({ head, receipts }) => head.d === said && receipts.length === count);
    }
  }
}
