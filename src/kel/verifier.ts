import { type Bytes, toBytes, toText } from './bytes.js';
import type { Mend } from './cesr/mending.js';
import { type Parsed, StreamParser } from './cesr/parser.js';
import { type AliasCredential, readAliasCredential } from './did/aliases.js';
import { aidIn, DidError, parseDid } from './did/did.js';
import { type DidResolution, failedResolution, resolveIn } from './did/resolution.js';
import type { Entry } from './ledger/entries.js';
import type { Ledger } from './ledger/ledger.js';
import { project } from './ledger/project.js';
import { memoryTables, type Tables } from './ledger/tables.js';
import type { Signed } from './messages.js';
import { quote, Refusal } from './refusal.js';
import { interpret, type Report, ReportBuilder, type VerdictSource } from './report.js';
import { type Status, statusOf } from './rules/status.js';
import { type SignatureVerdict, verifySignedBytes } from './signing/signed-bytes.js';
import { Escrow } from './validator/escrow.js';
import { Validator } from './validator/validator.js';
import { type KeyState, keyStateAt, type LogState, logStateOf } from './views/key-state.js';
import { chooseEvent, type EventChoice, knownLog, type PastState, pastStateOf } from './views/past-state.js';
import {
  type CredentialState,
  credentialStateOf,
  type RegistryState,
  registryStateOf,
} from './views/registry-state.js';

export interface VerifyReport extends Report {
  /** Each AID that has a fully verified event, at the latest one. */
  readonly states: Record<string, KeyState>;
  /** Each AID that has an accepted event. A log that has forked still has a state, so read this too. */
  readonly statuses: Record<string, Status>;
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
  private readonly reportBuilder = new ReportBuilder();
  private readonly aids = new Set<string>();
  private readonly subjectsByRegistry = new Map<string, Set<string>>();
  private readonly aliases = new Map<string, AliasCredential>();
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

  /** @internal */
  get ledger(): Ledger {
    return this.validator.ledger;
  }

  /** @internal */
  get aliasCredentials(): AliasCredential[] {
    return [...this.aliases.values()];
  }

  /** @internal */
  submit(signed: Signed): VerdictSource {
    const credential = readAliasCredential(signed.message);
    if (credential) this.aliases.set(credential.said, credential);
    return this.validator.submit(signed, { origin: 'operator', time: this.time });
  }

  /** Takes the next chunk of the current stream. `file` labels its problems in the report. */
  write(chunk: Bytes, file = ''): void {
    this.judge(this.parser.push(toBytes(chunk, 'A stream')), file);
  }

  /** Ends the current stream. The next chunk starts another, at offset zero. */
  end(file = ''): void {
    this.judge(this.parser.end(), file);
    this.parser = this.newParser();
  }

  state(aid: string): LogState | undefined {
    return logStateOf(this.ledger, aidIn(toText(aid, 'An AID')) ?? aid);
  }

  /** The state at an earlier event. Throws a `Refusal` if the log has no such verified event. */
  stateAt(aid: string, choice: EventChoice): PastState {
    const { ledger } = this;
    return pastStateOf(ledger, chooseEvent(ledger, knownLog(ledger, checkedAid(aid)), choice));
  }

  /** Judges what `kli sign` printed, under the current keys or those at event `sn`. Bad input throws a `Refusal`. */
  verifySignature(
    aid: string,
    signed: Bytes,
    signatures: string | readonly string[],
    { sn }: { readonly sn?: string | undefined } = {},
  ): SignatureVerdict {
    const bytes = toBytes(signed, 'What is signed');
    const texts = [signatures].flat().map((each) => toText(each, 'A signature'));
    return verifySignedBytes(this.ledger, checkedAid(aid), { bytes, signatures: texts, sn });
  }

  /** The document of a did:keri or did:webs, from the streams so far. */
  resolveDid(did: string, { versionId }: { readonly versionId?: string | undefined } = {}): DidResolution {
    try {
      return resolveIn(this.ledger, parseDid(did), { versionId, credentials: this.aliasCredentials });
    } catch (error) {
      if (error instanceof DidError) return failedResolution(error);
      throw error;
    }
  }

  report(): VerifyReport {
    const { ledger } = this;
    const report: VerifyReport = {
      states: {},
      statuses: {},
      registries: {},
      credentials: [],
      ...this.reportBuilder.report(),
    };
    for (const aid of this.aids) {
      const log = ledger.log(aid);
      if (log) report.statuses[aid] = statusOf(ledger, log);
      if (log?.verified) report.states[aid] = keyStateAt(ledger, log.verified);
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
      this.reportBuilder.add(interpret(piece), (signed) => this.submit(signed), file);
    }
  }
}

function checkedAid(text: string): string {
  const aid = aidIn(toText(text, 'An AID'));
  if (aid !== undefined) return aid;
  throw new Refusal('bad-request', `${quote(text)} is not an AID, a did:keri or a did:webs.`);
}

/** Validates one whole stream. */
export function verifyStream(stream: Bytes, options?: VerifierOptions): VerifyReport {
  const verifier = new Verifier(options);
  verifier.write(stream);
  verifier.end();
  return verifier.report();
}
