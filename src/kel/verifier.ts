import type { Mend } from './cesr/mending.js';
import { type Parsed, StreamParser } from './cesr/parser.js';
import type { Entry } from './ledger/entries.js';
import { project } from './ledger/project.js';
import { memoryTables, type Tables } from './ledger/tables.js';
import { interpret, type Report, Tally } from './report.js';
import { Escrow } from './validator/escrow.js';
import { Validator } from './validator/validator.js';
import { type KeyState, keyStateAt, type LogState, logStateOf } from './views/key-state.js';
import {
  type CredentialState,
  credentialStateOf,
  type RegistryState,
  registryStateOf,
} from './views/registry-state.js';

export interface VerifyReport extends Report {
  /** Each AID that has a fully verified event, at the latest one. */
  readonly states: Record<string, KeyState>;
  readonly registries: Record<string, RegistryState>;
  /** A list, since the same SAID can be issued in more than one registry. */
  readonly credentials: CredentialState[];
}

export interface VerifierOptions {
  /** The first-seen time to give events, in milliseconds since 1970. The verifier reads no clock. */
  readonly time?: number;
  /**
   * For files: has the verifier undo pretty-printing, stray line ends and byte-order marks, and is told of each kind.
   * Sizes, digests and signatures must then hold as ever.
   */
  readonly onMend?: (mend: Mend) => void;
}

const ESCROW_LIMITS = { count: 1_000_000, bytes: 1 << 30, ageMs: Infinity };

export interface Storage {
  readonly tables: Tables;
  append(entry: Entry): void;
}

function memoryStorage(): Storage {
  const tables = memoryTables();
  let entries = 0;
  return { tables, append: (entry) => project(tables, entry, entries++) };
}

/** Validates streams as a watcher would, in memory. Streams may come in any order, and in chunks of any size. */
export class Verifier {
  private readonly validator: Validator;
  private readonly time: number;
  private readonly tally = new Tally();
  private readonly aids = new Set<string>();
  private readonly subjectsByRegistry = new Map<string, Set<string>>();
  private readonly newParser: () => StreamParser;
  private parser: StreamParser;
  private bodies = 0;

  /** `storage` is keld's own, for streams too long to hold in memory. */
  constructor(options: VerifierOptions = {}, storage = memoryStorage()) {
    const { tables } = storage;
    this.time = options.time ?? 0;
    this.newParser = () => new StreamParser({ onMend: options.onMend });
    this.parser = this.newParser();
    this.validator = new Validator({
      tables,
      escrow: new Escrow({ signed: ESCROW_LIMITS, claimed: ESCROW_LIMITS, stranger: ESCROW_LIMITS }),
      isKept: () => true,
      append: (entry) => {
        storage.append(entry);
        if (entry.kind === 'event') this.aids.add(entry.aid);
        if (entry.kind !== 'registry') return;
        const { registry, subject } = entry.event;
        this.subjectsByRegistry.set(
          registry,
          (this.subjectsByRegistry.get(registry) ?? new Set<string>()).add(subject),
        );
      },
    });
  }

  /** How many message bodies could be read, valid or not. */
  get messagesRead(): number {
    return this.bodies;
  }

  /** Takes the next chunk of the current stream. `file` labels its problems in the report. */
  write(chunk: Uint8Array, file = ''): void {
    this.judge(this.parser.push(chunk), file);
  }

  /** Ends the current stream. The next chunk starts another, at offset zero. */
  end(file = ''): void {
    this.judge(this.parser.end(), file);
    this.parser = this.newParser();
  }

  state(aid: string): LogState | undefined {
    return logStateOf(this.validator.ledger, aid);
  }

  report(): VerifyReport {
    const { ledger } = this.validator;
    const report: VerifyReport = { states: {}, registries: {}, credentials: [], ...this.tally.report() };
    for (const aid of this.aids) {
      const verified = ledger.log(aid)?.verified;
      if (verified) report.states[aid] = keyStateAt(ledger, verified);
    }
    for (const [registry, subjects] of this.subjectsByRegistry) {
      const state = registryStateOf(ledger, registry);
      if (state) report.registries[registry] = state;
      for (const subject of subjects) {
        const credential = credentialStateOf(ledger, registry, subject);
        if (credential) report.credentials.push(credential);
      }
    }
    return report;
  }

  private judge(pieces: readonly Parsed[], file: string): void {
    for (const piece of pieces) {
      if (piece.body) this.bodies++;
      this.tally.add(
        interpret(piece),
        (signed) => this.validator.submit(signed, { origin: 'operator', time: this.time }),
        file,
      );
    }
  }
}

/** Validates one whole stream. */
export function verifyStream(stream: Uint8Array | string, options?: VerifierOptions): VerifyReport {
  const verifier = new Verifier(options);
  verifier.write(typeof stream === 'string' ? Buffer.from(stream) : stream);
  verifier.end();
  return verifier.report();
}
