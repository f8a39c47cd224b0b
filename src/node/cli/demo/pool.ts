import { join } from 'node:path';
import { OperatorError } from '../../base/errors.js';
import type { DemoEvent } from './controller.js';
import { Member } from './member.js';

/** Three witnesses and a watcher on loopback, in one folder. None has a setting about peers. */
export class Pool {
  readonly witnesses: readonly [Member, Member, Member];
  readonly watcher: Member;

  constructor(
    readonly folder: string,
    cancel: AbortController,
  ) {
    const member = (name: string, settings = {}): Member => new Member(name, join(folder, name), settings, cancel);
    this.witnesses = [member('witness-1'), member('witness-2'), member('witness-3')];
    this.watcher = member('watcher', { role: 'watcher', attest: true, proverCache: this.proverCache });
  }

  get members(): Member[] {
    return [...this.witnesses, this.watcher];
  }

  get proverCache(): string {
    return join(this.folder, 'prover-cache');
  }

  async start(): Promise<void> {
    const [first, ...others] = this.witnesses;
    for (const member of this.members) await member.start();
    for (const other of others) await first.introduce(other);
  }

  async waitForPeers(): Promise<void> {
    const { members } = this;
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
    if (event.sn === 0) await this.showWatcher(event);
    await this.waitForReceipts(
      event,
      this.members.filter((each) => each !== stopped),
    );
    return Math.round(performance.now() - started);
  }

  async waitForReceipts({ aid, sn, said }: DemoEvent, running: readonly Member[] = this.members): Promise<void> {
    const count = this.witnesses.filter((each) => running.includes(each)).length;
    for (const member of running) {
      const what = `${count} receipts for event ${sn}`;
      await member.waitForState(aid, what, ({ head, receipts }) => head.d === said && receipts.length === count);
    }
  }

  /** An OOBI serves a delegate only once it is approved, so until then its inception is handed over. */
  private async showWatcher(inception: DemoEvent): Promise<void> {
    const { witnesses, watcher } = this;
    const { aid, message } = inception;
    await this.waitForReceipts(inception, witnesses);
    const { status } = await witnesses[0].rpc.call('kel_state', { aid });
    if (status === 'verified')
      await watcher.rpc.call('watch_add', { oobi: `${witnesses[0].daemon.http}/oobi/${aid}/witness` });
    else await watcher.rpc.call('kel_submit', { base64: message.toString('base64') });
  }
}
