import { setMaxListeners } from 'node:events';
import type { Logger } from 'pino';
import { aidOf } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { Log } from '../../kel/ledger/records.js';
import type { Hold } from '../../store/signing-state.js';
import type { Store } from '../../store/store.js';
import { retry } from '../base/retry.js';
import type { Admission } from '../core/admission.js';
import type { DiskGuard } from '../core/disk-guard.js';
import type { Pipeline } from '../core/pipeline.js';
import { describeHold, type Holds } from './holds.js';
import type { OwedReceipts } from './owed-receipts.js';
import type { SigningGuard } from './signing-guard.js';

const LOGS_PER_SLICE = 200;
const WITNESSES_NAMED = 20;
const BACK_OFF = { minTimeout: 250, maxTimeout: 5000 };

/** Each resolves true only once all that the other side holds is on disk here. */
export interface Sources {
  /** Every peer that the operator named. Anyone can dial in and hold nothing, so no other peer counts. */
  readonly namedPeers: (() => Promise<boolean>) | undefined;
  /** A witness that is a peer, for all logs at once. */
  readonly syncWith: (witness: string) => Promise<boolean>;
  readonly ask: (aid: string, witness: string) => Promise<boolean>;
}

export interface HeldLogs {
  readonly logs: number;
  /** The witnesses that have yet to answer, each with the number of logs that wait for it. */
  readonly waitingFor: Readonly<Record<string, number>>;
  /** Logs that no answer can release: they have no other witness, or a fork of which this one may have signed either side. */
  readonly unknowable: number;
}

interface CatchUpParts {
  readonly store: Store;
  readonly ledger: Ledger;
  readonly pipeline: Pipeline;
  readonly disk: DiskGuard;
  readonly admission: Admission;
  readonly holds: Holds;
  readonly owed: OwedReceipts;
  readonly signing: SigningGuard;
  readonly identity: { readonly aid: string };
  readonly logger: Logger;
}

/** After a restore or damage, releases each log once its other witnesses have said what this one signed. */
export class CatchUp {
  /** Each held log, with the witnesses that have answered for it. */
  private readonly held = new Map<string, Set<string>>();
  /** Each witness that is being asked, with the logs that it has yet to answer for. */
  private readonly toAsk = new Map<string, Set<string>>();
  private readonly synced = new Set<string>();
  private readonly stopping = new AbortController();
  private readonly hold: Hold | undefined;
  private peersAnswered = false;
  private listed = false;
  private releasedAny = false;

  constructor(
    private readonly parts: CatchUpParts,
    private readonly sources: Sources,
  ) {
    this.hold = parts.holds.current;
    setMaxListeners(0, this.stopping.signal);
  }

  start(): void {
    const { hold } = this;
    const { pipeline, signing, logger } = this.parts;
    if (hold && !hold.caughtUp) logger.warn(`${describeHold(hold)} "keld signing resume" overrides this.`);
    if (!hold || hold.reason === 'conflict') return;
    pipeline.on(
      'committed',
      ({ entry }) =>
        entry.kind === 'event' && this.parts.holds.isHeld(entry.aid) && this.inBackground(this.consider([entry.aid])),
    );
    this.parts.admission.blocking.on('changed', (aid) => setImmediate(() => this.inBackground(this.consider([aid]))));
    // A client is waiting, so this log does not take its turn behind the others.
    signing.on('awaited', (aid) => {
      for (const witness of this.unasked(aid)) this.inBackground(this.ask(aid, witness));
    });
    this.inBackground(this.run(hold));
  }

  stop(): void {
    this.stopping.abort();
  }

  get status(): HeldLogs | null {
    if (!this.isActive() || this.held.size === 0) return null;
    const waiting = new Map<string, number>();
    let unknowable = 0;
    for (const aid of this.held.keys()) {
      const unasked = this.unasked(aid);
      for (const witness of unasked) waiting.set(witness, (waiting.get(witness) ?? 0) + 1);
      if (unasked.length === 0 && this.isUnknowable(aid)) unknowable++;
    }
    const most = [...waiting].sort(([, first], [, second]) => second - first).slice(0, WITNESSES_NAMED);
    return { logs: this.held.size, waitingFor: Object.fromEntries(most), unknowable };
  }

  private async run(hold: Hold): Promise<void> {
    const { store } = this.parts;
    const { namedPeers } = this.sources;
    this.peersAnswered = !namedPeers || hold.caughtUp === true;
    await this.consider([...store.retention.guests.keys()]);
    for (
      let aids: string[] = [];
      (aids = await store.retention.keptAfter(aids.at(-1) ?? '', LOGS_PER_SLICE)).length > 0;
    )
      await this.consider(aids);
    if (namedPeers && !this.peersAnswered) {
      await this.untilTrue(namedPeers);
      this.peersAnswered = true;
      for (const witness of [...this.toAsk.keys()]) await this.syncWith(witness);
    }
    this.listed = true;
    await this.consider([...this.held.keys()]);
  }

  /** Releases those of these logs that can be, and has the others asked about. */
  private async consider(aids: readonly string[]): Promise<void> {
    const { pipeline, disk, holds, owed, signing, logger } = this.parts;
    const { hold } = this;
    for (let start = 0; hold && start <= aids.length; start += LOGS_PER_SLICE) {
      if (!disk.hasRoom()) await this.untilTrue(() => Promise.resolve(disk.hasRoom()));
      if (!this.isActive()) return;
      await pipeline.run((transaction) => {
        for (const aid of aids.slice(start, start + LOGS_PER_SLICE)) {
          if (!this.isReleasable(aid)) continue;
          // One batch holds both, so no crash leaves a log released and still owed.
          holds.release(aid, hold);
          owed.receiptRestoredLog(transaction, aid);
          this.held.delete(aid);
          this.releasedAny = true;
          transaction.afterCommit(() => signing.releases.notify(aid));
        }
        const isLastSlice = start + LOGS_PER_SLICE > aids.length;
        const isDone = this.sources.namedPeers !== undefined || (this.held.size === 0 && this.releasedAny);
        if (!this.listed || !isLastSlice || !isDone || !holds.onNode) return;
        holds.markCaughtUp(hold);
        transaction.afterCommit(() => logger.info('Caught up, and signing again'));
      });
    }
  }

  private isReleasable(aid: string): boolean {
    const { ledger, holds, identity } = this.parts;
    const log = holds.isHeld(aid) ? ledger.log(aid) : undefined;
    if (!log || !this.witnessesOf(log).includes(identity.aid)) {
      this.held.delete(aid);
      return false;
    }
    if (!this.held.has(aid)) this.held.set(aid, new Set());
    const unasked = this.unasked(aid);
    for (const witness of unasked) this.enqueue(aid, witness);
    return this.peersAnswered && unasked.length === 0 && !this.isUnknowable(aid);
  }

  private isUnknowable(aid: string): boolean {
    const { ledger } = this.parts;
    const log = ledger.log(aid);
    if (!log || (this.witnessesOf(log).length < 2 && !this.sources.namedPeers)) return true;
    return log.forks.some(
      ({ sn, held, rival }) => sn > log.pinned && [held, rival].some((said) => ledger.isOn('head', { aid, sn, said })),
    );
  }

  private unasked(aid: string): string[] {
    const [log, answered] = [this.parts.ledger.log(aid), this.held.get(aid)];
    const isAsked = (witness: string): boolean =>
      witness === this.parts.identity.aid || this.synced.has(witness) || answered?.has(witness) === true;
    return log && answered ? this.witnessesOf(log).filter((witness) => !isAsked(witness)) : [];
  }

  /** A rotation that is not verified may yet fall, so those that it cut count too. */
  private witnessesOf({ aid, verified }: Log): string[] {
    const { ledger } = this.parts;
    const before = verified ? ledger.authorityOf(ledger.get(verified)).witnesses.map(aidOf) : [];
    return [...new Set([...ledger.witnesses(aid), ...before])];
  }

  /** Each witness is asked on its own, so one that is down delays only its own logs. */
  private enqueue(aid: string, witness: string): void {
    const running = this.toAsk.get(witness);
    const aids = (running ?? new Set<string>()).add(aid);
    if (running) return;
    this.toAsk.set(witness, aids);
    const askAll = async (): Promise<boolean> => {
      if (await this.syncWith(witness)) await this.consider([...aids]);
      for (const each of aids) {
        if (!this.isActive() || !this.unasked(each).includes(witness) || (await this.ask(each, witness)))
          aids.delete(each);
      }
      return aids.size === 0 && this.toAsk.delete(witness);
    };
    // The transaction that found this log is still open.
    this.inBackground(Promise.resolve().then(() => this.untilTrue(askAll)));
  }

  private async syncWith(witness: string): Promise<boolean> {
    if (!this.synced.has(witness) && (await this.sources.syncWith(witness))) this.synced.add(witness);
    return this.synced.has(witness);
  }

  private async ask(aid: string, witness: string): Promise<boolean> {
    if (!(await this.sources.ask(aid, witness))) return false;
    this.held.get(aid)?.add(witness);
    await this.consider([aid]);
    return true;
  }

  private async untilTrue(attempt: () => Promise<boolean>): Promise<void> {
    const tryOnce = async (): Promise<void> => {
      if (this.isActive() && !(await attempt())) throw new Error('Not yet.');
    };
    await retry(tryOnce, { ...BACK_OFF, signal: this.stopping.signal });
  }

  /** False once the node stops, the operator overrides the hold, or a conflict replaces it. */
  private isActive(): boolean {
    const { hold, stopping, parts } = this;
    return !stopping.signal.aborted && hold?.reason !== 'conflict' && parts.holds.current?.since === hold?.since;
  }

  private inBackground(work: Promise<unknown>): void {
    work.catch((error: unknown) => {
      if (this.isActive()) this.parts.logger.error({ err: error }, 'Could not catch up');
    });
  }
}
