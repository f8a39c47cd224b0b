import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import { readSigned } from '../../kel/dialects/index.js';
import type { Entry } from '../../kel/ledger/entries.js';
import { type EscrowLimits, ESCROW_LIMITS } from '../../kel/limits.js';
import type { EventRef, Exchange, Signed } from '../../kel/messages.js';
import { type Outcome, rejected } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { receiptBy, type SignedEvent, signedEventOf, type Witness } from '../../kel/rules/witnessing.js';
import { Escrow } from '../../kel/validator/escrow.js';
import { PendingVerdict } from '../../kel/validator/pending-verdict.js';
import { Validator } from '../../kel/validator/validator.js';
import { copiesKey, type Rivalry } from '../../kel/validator/workspace.js';
import { CorruptRecordError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import { Notifier } from '../base/notifier.js';
import type { Admission } from './admission.js';
import type { DiskGuard } from './disk-guard.js';
import { originOf, type Source } from './source.js';
import type { Change, Judgement, Transaction } from './transaction.js';

export const PAGE_BYTES = 64 * 1024;
const BY_NODE: Source = { via: 'node' };

interface PipelineEvents {
  /** Inside the change, so what a listener writes is synced with it. */
  staged: [Change, Transaction];
  /** A message has its first verdict. `receipted` are the events that this node signed as a result. */
  judged: [Judgement | undefined, receipted: readonly EventRef[], Transaction];
  /** This node's own receipt has come from elsewhere, for an event that the ledger did not show as signed. */
  ownReceipt: [SignedEvent, Rivalry];
  /** The change is on disk, and may be told to anyone. */
  committed: [Change];
  /** Work has failed on a stored record that cannot be read. */
  corrupt: [CorruptRecordError];
}

export interface PipelineParts {
  readonly store: Store;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  /** Absent on a watcher. */
  readonly witness: Witness | undefined;
  readonly escrowLimits?: EscrowLimits | undefined;
  readonly dialectsOff: readonly string[];
  readonly logger: Logger;
  readonly deliver: (exchange: Signed<Exchange>) => Outcome;
}

/**
 * The one way to the validator and the ledger. Work runs at once, so decisions are serial and see the writes still
 * in flight. Its result and its effects come out only when those writes are on disk.
 */
export class Pipeline extends EventEmitter<PipelineEvents> {
  /** Keyed by the AID or registry that changed. Listeners run inside the change, so they may only schedule work. */
  readonly changes = new Notifier();
  readonly escrow: Escrow;
  private readonly validator: Validator;
  private readonly transaction: Transaction;
  private readonly effects: (() => void)[] = [];
  private depth = 0;
  private cause = { source: BY_NODE, receipted: [] as EventRef[] };
  private stopped = false;

  constructor(private readonly parts: PipelineParts) {
    super();
    const { store, admission, witness } = parts;
    this.escrow = new Escrow(parts.escrowLimits ?? ESCROW_LIMITS, store.escrow);
    this.validator = new Validator({
      tables: store.blocks.served,
      escrow: this.escrow,
      witness,
      append: (entry) => this.append(entry),
      isKept: (aid) => admission.isKept(aid),
      keep: (aid) => admission.keep(aid),
      admit: (aid, origin, event) => admission.checkRoom(aid, origin, event),
      onOwnReceipt: (subject, rivalry) => this.emit('ownReceipt', subject, rivalry),
      deliver: parts.deliver,
    });
    this.transaction = {
      ledger: this.validator.ledger,
      submit: (signed, source, firstSeenAt) => this.submit(signed, source, firstSeenAt),
      refuse: (signed, source, refusal) => this.refuse(signed, source, refusal),
      reconsider: (event) => this.reconsider(event),
      retryAdmitted: () => this.retryAdmitted(),
      afterCommit: (effect) => this.effects.push(effect),
    };
    admission.blocking.on('changed', () => this.escrow.discard(({ signed }) => !!admission.blocking.refusalOf(signed)));
  }

  async restoreEscrow(): Promise<void> {
    const { store, logger } = this.parts;
    const discard = (error: unknown, id: string): void => {
      logger.warn({ id, reason: String(error) }, 'Dropped an unreadable escrow entry');
      store.escrow.delete(id);
    };
    const records = [];
    for await (const row of store.escrow.scan(discard)) records.push(row);
    for (const [id, { bytes, origin, arrivedAt, ...filing }] of records.sort(
      ([, a], [, b]) => a.arrivedAt - b.arrivedAt,
    )) {
      try {
        this.escrow.park(
          { signed: readSigned(bytes), origin, arrivedAt, verdict: new PendingVerdict() },
          filing,
          Date.now(),
          id,
        );
      } catch (error) {
        discard(error, id);
      }
    }
  }

  get isStopped(): boolean {
    return this.stopped;
  }

  /** Work that is still under way gets a refusal at its next step, and not a closed store. */
  stop(): void {
    this.stopped = true;
  }

  async run<T>(work: (transaction: Transaction) => T): Promise<T> {
    this.checkRunning();
    try {
      return this.transact(work);
    } finally {
      // Even a refusal may quote state, such as the SAID already held.
      await this.parts.store.durable();
    }
  }

  /** For work that has no result. Inside other work, it joins that work's transaction. */
  stage(work: (transaction: Transaction) => void): void {
    this.transact(work);
  }

  /** For long input: does one slice of it, and lets other requests in before the next. A `run` must end it. */
  async runSlice(work: (transaction: Transaction) => void): Promise<void> {
    this.checkRunning();
    const earlier = this.parts.store.durable();
    try {
      this.transact(work);
    } finally {
      await earlier;
    }
    await setImmediate();
  }

  /** Reads lazily, a page at a time, and gives each page only when all that it shows is on disk. */
  async *pages(messages: Iterable<Buffer>): AsyncGenerator<Buffer[]> {
    let [page, bytes] = [[] as Buffer[], 0];
    for (const message of messages) {
      page.push(message);
      if ((bytes += message.length) < PAGE_BYTES) continue;
      await this.parts.store.durable();
      yield page;
      [page, bytes] = [[], 0];
      await setImmediate();
      this.checkRunning();
    }
    await this.parts.store.durable();
    if (page.length > 0) yield page;
  }

  async *bytes(messages: Iterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const page of this.pages(messages)) yield Buffer.concat(page);
  }

  private checkRunning(): void {
    if (this.stopped) throw new Refusal('busy', 'The node is stopping.');
  }

  private transact<T>(work: (transaction: Transaction) => T): T {
    this.depth++;
    try {
      return work(this.transaction);
    } catch (error) {
      if (this.depth === 1) this.report(error);
      throw error;
    } finally {
      if (--this.depth === 0) this.cause = { source: BY_NODE, receipted: [] };
      if (this.depth === 0 && this.effects.length > 0) void this.releaseWhenDurable(this.effects.splice(0));
    }
  }

  /** Peers and polls fail all the time, and their callers log that quietly. A fault of the node's own must not pass so. */
  private report(error: unknown): void {
    if (error instanceof CorruptRecordError) this.emit('corrupt', error);
    if (!(error instanceof Refusal) && ['gossip', 'sync', 'poll'].includes(this.cause.source.via))
      this.parts.logger.error({ err: error, via: this.cause.source.via }, 'Could not take in a message');
  }

  private async releaseWhenDurable(effects: readonly (() => void)[]): Promise<void> {
    try {
      await this.parts.store.durable();
    } catch {
      // The store reports its own failure, and nothing that it may have lost is told.
      return;
    }
    for (const effect of effects) {
      try {
        effect();
      } catch (error) {
        this.parts.logger.error({ err: error }, 'Could not pass on a change');
      }
    }
  }

  private submit(signed: Signed, source: Source, firstSeenAt: number | undefined): PendingVerdict {
    const { disk, dialectsOff, admission, witness } = this.parts;
    const { message } = signed;
    disk.check();
    if (dialectsOff.includes(message.dialect.name))
      throw new Refusal('dialect-off', `This node does not take messages in ${message.dialect.name}.`);
    const blocked = admission.blocking.refusalOf(signed);
    if (blocked) return this.refuse(signed, source, blocked);
    const wasAwaited =
      !!witness &&
      message.kind === 'event' &&
      (this.escrow.has(copiesKey(message.said)) || !!this.transaction.ledger.find(message));
    const { receipted } = (this.cause = { source, receipted: [] });
    const { forReceipt, relayedBy } = source;
    const submission = { origin: originOf(source), time: Date.now(), forReceipt, firstSeenAt, relayedBy };
    const verdict = this.validator.submit(signed, submission);
    this.emit('judged', { signed, source, outcome: verdict.outcome, wasAwaited }, receipted, this.transaction);
    admission.trimGuests();
    return verdict;
  }

  private refuse(signed: Signed, source: Source, refusal: Refusal): PendingVerdict {
    const verdict = new PendingVerdict();
    verdict.set(rejected(refusal));
    this.emit('judged', { signed, source, outcome: verdict.outcome, wasAwaited: false }, [], this.transaction);
    return verdict;
  }

  private reconsider(event: EventRef): void {
    this.judgeAgain(() => this.validator.reconsider(event, Date.now()));
  }

  private retryAdmitted(): void {
    for (const { reason, job } of [...this.escrow.waiting()]) {
      const { message } = job.signed;
      const wasRefused = reason?.verdict === 'rejected' && message.kind === 'event';
      if (wasRefused && this.parts.admission.mayAdmitEvent(message))
        this.judgeAgain(() => this.validator.retry(message.said, Date.now()));
    }
    this.parts.admission.trimGuests();
  }

  private judgeAgain(judge: () => void): void {
    const { receipted } = (this.cause = { source: BY_NODE, receipted: [] });
    judge();
    this.emit('judged', undefined, receipted, this.transaction);
  }

  /** An entry and all that listeners stage with it stay together, or not at all. */
  private append(entry: Entry): void {
    const effectsBefore = this.effects.length;
    try {
      const change = this.parts.store.atomically(() => {
        this.parts.admission.append(entry);
        const staged = { entry, source: this.cause.source, receipted: this.holdsOwnReceipt(entry) };
        this.emit('staged', staged, this.transaction);
        return staged;
      });
      if (change.receipted && entry.kind === 'event') this.cause.receipted.push(entry);
      if (this.listenerCount('committed') > 0) this.effects.push(() => this.emit('committed', change));
    } catch (error) {
      this.effects.length = effectsBefore;
      throw error;
    }
    this.changes.notify(entry.aid);
    if (entry.kind === 'registry') this.changes.notify(entry.event.registry);
  }

  private holdsOwnReceipt(entry: Entry): boolean {
    const { witness } = this.parts;
    if (!witness || entry.kind !== 'event' || entry.signatures.witness.length === 0) return false;
    return !!receiptBy(witness.aid, { ...signedEventOf(this.transaction.ledger, entry), signatures: entry.signatures });
  }
}
