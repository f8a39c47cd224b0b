import type { Logger } from 'pino';
import { receiptBy, signedEventOf } from '../../kel/rules/witnessing.js';
import type { Store } from '../../store/store.js';
import type { Admission } from '../core/admission.js';
import type { DiskGuard } from '../core/disk-guard.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Transaction } from '../core/transaction.js';

const LOGS_PER_SLICE = 200;
/** After a restore, this many events in a row must have their receipt before those behind them are taken to. */
const SIGNED_RUN = 64;

interface OwedParts {
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  readonly ownAid: string;
  readonly logger: Logger;
}

/** Receipts events that were taken in while this witness would not sign them. A crash delays that, and no more. */
export class OwedReceipts {
  private settling: Promise<void> = Promise.resolve();
  private marks = 0;

  constructor(private readonly parts: OwedParts) {
    const { admission, pipeline } = parts;
    admission.on('widened', (aid, scope) =>
      pipeline.stage((transaction) => {
        if (scope === 'aid') this.receiptLog(transaction, aid);
        else this.markAll();
        transaction.retryAdmitted();
      }),
    );
    // The validator is in the middle of the approving event, so the delegate has its turn afterwards.
    admission.on('approved', (aid) =>
      pipeline.stage((transaction) => transaction.afterCommit(() => this.inBackground(this.receiptApproved(aid)))),
    );
  }

  /** Finishes what a crash cut short, and catches up with an allow list that was changed in the settings. */
  start(): void {
    this.inBackground(
      this.settle().then(() => (this.parts.admission.enforced ? this.receiptLogs(this.guests()) : undefined)),
    );
  }

  /** Notes, with the change that is being staged, that any log may now be owed receipts. `settle` gives them. */
  markAll(): void {
    this.marks++;
    this.parts.store.signing.settledUnder.set(undefined);
  }

  settle(): Promise<void> {
    return (this.settling = this.settling.catch(() => undefined).then(() => this.receiptAll()));
  }

  receiptLog(transaction: Transaction, aid: string, signedRun = 1): void {
    const { ledger } = transaction;
    const { ownAid, admission } = this.parts;
    const log = ledger.log(aid);
    if (!log) return;
    const isSigned = (sn: number): boolean => {
      const event = ledger.at('head', aid, sn)?.event;
      return !!event && !!receiptBy(ownAid, signedEventOf(ledger, event));
    };
    // A log that has cut this witness needs its receipts only for what is not verified yet.
    const floor = ledger.witnesses(aid).includes(ownAid) ? 0 : (log.verified?.sn ?? -1) + 1;
    let first = log.head.sn + 1;
    for (let run = 0; first > floor && run < signedRun; first--) run = isSigned(first - 1) ? run + 1 : 0;
    for (let sn = first, logged; (logged = ledger.at('head', aid, sn)); sn++) {
      if (!isSigned(sn)) transaction.reconsider(logged.event);
    }
    if (log.pinned >= 0 && admission.admits(aid)) admission.keep(aid);
  }

  receiptRestoredLog(transaction: Transaction, aid: string): void {
    this.receiptLog(transaction, aid, SIGNED_RUN);
  }

  private async receiptAll(): Promise<void> {
    const { store, pipeline, admission } = this.parts;
    const { marks } = this;
    if (store.signing.settledUnder.get() === admission.terms) return;
    await store.durable();
    await this.receiptRefused();
    await this.receiptLogs(this.guests());
    for (
      let aids: string[] = [];
      (aids = await store.retention.keptAfter(aids.at(-1) ?? '', LOGS_PER_SLICE)).length > 0;
    )
      await this.receiptLogs(aids);
    await pipeline.run(() => marks === this.marks && store.signing.settledUnder.set(admission.terms));
  }

  /** Its own delegates may have been held back with it. */
  private async receiptApproved(aid: string): Promise<void> {
    await this.receiptLogs([aid, ...this.parts.store.retention.guestsDelegatedBy(aid)]);
    await this.receiptRefused();
  }

  private receiptRefused(): Promise<void> {
    return this.parts.pipeline.run((transaction) => transaction.retryAdmitted());
  }

  private async receiptLogs(aids: readonly string[]): Promise<void> {
    const { pipeline, disk, logger } = this.parts;
    for (let start = 0; start < aids.length; start += LOGS_PER_SLICE) {
      disk.check();
      await pipeline.run((transaction) => {
        for (const aid of aids.slice(start, start + LOGS_PER_SLICE)) {
          try {
            this.receiptLog(transaction, aid);
          } catch (error) {
            logger.error({ err: error, aid }, 'Could not give the receipts owed to a log');
          }
        }
      });
    }
  }

  private guests(): string[] {
    return [...this.parts.store.retention.guests.keys()];
  }

  private inBackground(work: Promise<void>): void {
    work.catch((error: unknown) => {
      if (!this.parts.pipeline.isStopped)
        this.parts.logger.error({ err: error }, 'Could not give the receipts that are owed');
    });
  }
}
