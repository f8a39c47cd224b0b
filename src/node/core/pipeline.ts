import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Table } from '../../kel/cesr/count-codes.js';
import { readSigned } from '../../kel/dialects/index.js';
import type { Entry, EventEntry } from '../../kel/ledger/entries.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { ESCROW_LIMITS } from '../../kel/limits.js';
import { type EventRef, type Exchange, refOf, type Signed } from '../../kel/messages.js';
import type { Outcome } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { signedEventOf, receiptBy } from '../../kel/rules/witnessing.js';
import { Escrow } from '../../kel/validator/escrow.js';
import { PendingVerdict } from '../../kel/validator/pending-verdict.js';
import { type Submission, Validator } from '../../kel/validator/validator.js';
import { writeReceipt } from '../../kel/views/receipts.js';
import { placeOf } from '../../kel/witness-list.js';
import type { Store } from '../../store/store.js';
import type { Admission } from './admission.js';
import type { DiskGuard } from './disk-guard.js';
import type { Identity } from './identity.js';
import { Notifier } from '../base/notifier.js';
import type { SigningGuard } from '../witness/signing-guard.js';

const PAGE_BYTES = 64 * 1024;

export interface Submitted {
  readonly verdict: PendingVerdict;
  /** The events that this node receipted as a result: this one, or ones that had been waiting for it. */
  readonly receipted: readonly EventRef[];
}

/** The node's state, for the length of one synchronous piece of work. */
export interface Transaction {
  readonly ledger: Ledger;
  submit(signed: Signed, submission: Omit<Submission, 'time'>): Submitted;
  /** This node's receipt for an event on the head trunk, if it has given one. */
  receiptFor(event: EventRef, table?: Table): Buffer | undefined;
  /** Receipts the events of a log that were taken in while this node would not. */
  receiptOwed(aid: string): void;
}

/** Sees each entry as it is appended, so what it writes is synced with it. `receipted` means that this node signed. */
export type Observer = (entry: Entry, receipted: boolean) => void;

export interface PipelineParts {
  readonly store: Store;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  readonly signing: SigningGuard;
  readonly identity: Identity;
  readonly isWitness: boolean;
  readonly dialectsOff: readonly string[];
  readonly logger: Logger;
  readonly deliver: (exchange: Signed<Exchange>) => Outcome;
}

/**
 * The one way to the validator and the ledger. Work runs at once, so decisions are serial and see the writes still
 * in flight, but its result is handed back only when those writes are on disk. No receipt can leave before its event.
 */
export class Pipeline {
  /** Keyed by the AID or registry that changed. Listeners run inside the change, so they may only schedule work. */
  readonly changes = new Notifier();
  readonly escrow: Escrow;
  /** Told of each message's first verdict. */
  onVerdict: (outcome: Outcome) => void = () => undefined;
  private readonly validator: Validator;
  private readonly transaction: Transaction;
  private readonly observers: Observer[] = [];
  private receipted: EventRef[] = [];
  private stopped = false;

  constructor(private readonly parts: PipelineParts) {
    const { store, admission, identity, signing } = parts;
    this.escrow = new Escrow(ESCROW_LIMITS, store.escrow);
    this.validator = new Validator({
      tables: store.tables,
      escrow: this.escrow,
      witness: parts.isWitness
        ? {
            aid: identity.aid,
            sign: ({ event }) => identity.signer.sign(event.raw),
            admits: (event) => !signing.hold && admission.admitsEvent(event),
            onOwnReceipt: (event, conflicts) => signing.sawOwnReceipt(event, conflicts),
          }
        : undefined,
      append: (entry) => this.append(entry),
      isKept: (aid) => admission.isKept(aid),
      keep: (aid) => admission.keep(aid),
      admit: (aid, origin) => {
        if (origin === 'public') admission.checkGuestShare(aid);
      },
      deliver: parts.deliver,
    });
    this.transaction = {
      ledger: this.validator.ledger,
      submit: (signed, submission) => this.submit(signed, { ...submission, time: Date.now() }),
      receiptFor: (event, table) => this.receiptFor(event, table),
      receiptOwed: (aid) => this.receiptOwed(aid),
    };
  }

  observe(observer: Observer): void {
    this.observers.push(observer);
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

  /** Work that is still under way gets a refusal at its next step, and not a closed store. */
  stop(): void {
    this.stopped = true;
  }

  async run<T>(work: (transaction: Transaction) => T): Promise<T> {
    this.checkRunning();
    try {
      return work(this.transaction);
    } finally {
      // Even a refusal may quote state, such as the SAID already held.
      await this.parts.store.durable();
    }
  }

  /** For long input: does one slice of it, and lets other requests in before the next. A `run` must end it. */
  async runSlice(work: (transaction: Transaction) => void): Promise<void> {
    this.checkRunning();
    const earlier = this.parts.store.durable();
    try {
      work(this.transaction);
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

  private submit(signed: Signed, submission: Submission): Submitted {
    this.parts.disk.check();
    const { name } = signed.message.dialect;
    if (this.parts.dialectsOff.includes(name))
      throw new Refusal('dialect-off', `This node does not take messages in ${name}.`);
    const receipted = (this.receipted = []);
    const verdict = this.validator.submit(signed, submission);
    this.onVerdict(verdict.outcome);
    this.parts.admission.trimGuests();
    return { verdict, receipted };
  }

  private append(entry: Entry): void {
    this.parts.admission.append(entry);
    this.changes.notify(entry.aid);
    if (entry.kind === 'registry') this.changes.notify(entry.event.registry);
    const receipted = entry.kind === 'event' && this.holdsOwnReceipt(entry);
    if (receipted) this.receipted.push(refOf(entry));
    for (const observer of this.observers) observer(entry, receipted);
  }

  private holdsOwnReceipt(entry: EventEntry): boolean {
    if (entry.signatures.witness.length === 0 || !this.parts.isWitness) return false;
    const place = placeOf(this.parts.identity.aid, signedEventOf(this.transaction.ledger, entry).authority.witnesses);
    return entry.signatures.witness.some(({ index }) => index === place);
  }

  private receiptOwed(aid: string): void {
    const { ledger } = this.transaction;
    if (!ledger.witnesses(aid).includes(this.parts.identity.aid)) return;
    this.receipted = [];
    let first = (ledger.log(aid)?.pinned ?? -1) + 1;
    // A recovery puts new events at positions that were signed before.
    const isSigned = (sn: number): boolean => {
      const event = ledger.at('head', aid, sn)?.event;
      return !!event && !!receiptBy(this.parts.identity.aid, signedEventOf(ledger, event));
    };
    while (first > 0 && !isSigned(first - 1)) first--;
    for (let sn = first, logged; (logged = ledger.at('head', aid, sn)); sn++) {
      this.validator.reconsider(logged.event, Date.now());
    }
  }

  private receiptFor(ref: EventRef, table?: Table): Buffer | undefined {
    const { ledger } = this.transaction;
    const { identity, isWitness } = this.parts;
    const subject = isWitness && ledger.isOn('head', ref) ? signedEventOf(ledger, ref) : undefined;
    const signature = subject && receiptBy(identity.aid, subject);
    return signature && writeReceipt(subject.event, { couples: [{ signer: identity.key, signature }] }, table);
  }
}
