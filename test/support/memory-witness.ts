import { readSigned } from '../../src/kel/dialects/index.js';
import { project } from '../../src/kel/ledger/project.js';
import { memoryTables } from '../../src/kel/ledger/tables.js';
import { ESCROW_LIMITS, type EscrowLimits } from '../../src/kel/limits.js';
import { signedEventOf, receiptBy } from '../../src/kel/rules/witnessing.js';
import { Escrow } from '../../src/kel/validator/escrow.js';
import { Validator } from '../../src/kel/validator/validator.js';
import { logStateOf } from '../../src/kel/views/key-state.js';
import type { Log } from './controller.js';
import { witnessKey } from './keys.js';

/** The validator as a witness, with no daemon around it. */
export class MemoryWitness {
  readonly key = witnessKey();
  readonly escrow: Escrow;
  /** Every body that it has ever signed. */
  readonly signed: Buffer[] = [];
  time = 0;
  private readonly validator: Validator;

  constructor(limits: EscrowLimits = ESCROW_LIMITS) {
    const tables = memoryTables();
    let entries = 0;
    const sign = (raw: Uint8Array) => {
      this.signed.push(Buffer.from(raw));
      return this.key.sign(raw);
    };
    this.escrow = new Escrow(limits);
    this.validator = new Validator({
      tables,
      escrow: this.escrow,
      witness: { aid: this.aid, sign: ({ event }) => sign(event.raw), admits: () => true },
      append: (entry) => project(tables, entry, entries++),
      isKept: (aid) => (tables.logs.get(aid)?.pinned ?? -1) >= 0,
    });
  }

  get aid() {
    return this.key.text;
  }

  get ledger() {
    return this.validator.ledger;
  }

  submit(message: Buffer | ReturnType<typeof readSigned>) {
    return this.validator.submit(Buffer.isBuffer(message) ? readSigned(message) : message, {
      origin: 'public',
      time: this.time,
    });
  }

  submitAll(...messages: Buffer[]) {
    return messages.map((message) => this.submit(message)).map(({ outcome }) => outcome);
  }

  hasReceipted(event: Log) {
    return !!this.ledger.find(event) && !!receiptBy(this.aid, signedEventOf(this.ledger, event));
  }

  state({ aid }: Log) {
    return logStateOf(this.ledger, aid)!;
  }
}
