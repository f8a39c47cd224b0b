import PQueue from 'p-queue';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { Signed } from '../../kel/messages.js';
import type { Outcome } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { Verifier } from '../../kel/verifier.js';
import { OPERATOR, type Watch } from '../../store/watches.js';
import { type Access, type Take, type Trouble, unreachable, unreadable } from '../follow/answer.js';
import { Confirmations } from '../follow/confirmations.js';
import { forksIn } from '../follow/log-headers.js';
import { LogIntake } from '../follow/log-intake.js';
import { type Endpoint, getFrom, LogReader } from '../follow/log-reader.js';
import { readOobi } from '../follow/oobi.js';
import { HELD_BACK, troubleIn } from '../follow/poller.js';
import { Sources } from '../follow/sources.js';
import { type Sighting, WitnessStates } from '../follow/witness-states.js';
import { relatedTo } from '../ingest/related.js';
import type { OutboundClient } from '../outbound/client.js';

const REQUESTS_AT_ONCE = 16;

/** How far a survey may go. */
export interface Reach {
  readonly client: OutboundClient;
  /** Ends the survey. What has not answered by then confirms nothing. */
  readonly signal: AbortSignal;
  /** Those that the user typed, which the address guard lets through. */
  readonly typedOrigins: readonly string[];
  /** Of the message bodies in one answer. */
  readonly answerBytes: number;
  readonly answers: number;
}

/** Asks every source of one log once, and compares them. It does in memory what a watcher does over time. */
export class Survey {
  readonly verifier = new Verifier({ time: Date.now() });
  readonly ledger: Ledger = this.verifier.ledger;
  private readonly reader = new LogReader();
  private readonly queue = new PQueue({ concurrency: REQUESTS_AT_ONCE });
  private readonly sources: Sources;
  private readonly oobis = new Map<string, Watch>();
  private readonly asked = new Set<string>();
  private readonly findings: [aid: string, source: string, Sighting | Trouble][] = [];
  /** The servers that have answered, and so may know what the others left out. */
  private readonly informants = new Map<string, Endpoint>();

  constructor(
    readonly aid: string,
    private readonly reach: Reach,
  ) {
    this.sources = new Sources(this.ledger, { entries: this.oobis, delegatesOf: () => [aid] }, '');
  }

  accessTo({ origin }: URL): Access {
    const { client, signal, typedOrigins } = this.reach;
    return { client, signal, typedOrigin: typedOrigins.includes(origin) ? origin : undefined };
  }

  /** Reads an OOBI, of this log or of another such as a witness's. Returns why it is of no use, if it is not. */
  async readOobi(url: URL, aid = this.aid): Promise<Trouble | undefined> {
    const finding = await this.read(aid, (take) =>
      readOobi(this.accessTo(url), url, aid, async (messages) => {
        const related = new Set(relatedTo(this.ledger, aid, messages));
        await take(messages);
        // An introduction also has agents' logs and locations, and may have credentials.
        for (const signed of messages) if (!related.has(signed)) this.verifier.submit(signed);
      }),
    );
    if (this.ledger.log(aid)) {
      this.oobis.set(aid, [...(this.oobis.get(aid) ?? []), [OPERATOR, url.href]]);
      this.findings.push([aid, url.href, finding]);
      for (const each of this.ledger.delegators(aid)) this.findings.push([each, url.href, this.heldOf(each, finding)]);
      const [, base, witness = ''] = /^(.*\/)oobi\/[^/]+(?:\/witness\/([\w-]+))?/.exec(url.href) ?? [];
      if (base) this.informants.set(url.href, { witness, url: new URL(base) });
    }
    return 'reason' in finding ? finding : undefined;
  }

  /** An answer may name new witnesses, locations or delegators, and those are asked in turn. */
  async askWitnesses(): Promise<void> {
    const askNew = (): void => {
      for (const [key, work] of this.questions()) {
        if (this.asked.has(key) || this.asked.size >= this.reach.answers || this.reach.signal.aborted) continue;
        this.asked.add(key);
        running.push(this.queue.add(() => work().then(askNew)));
      }
    };
    const running: Promise<void>[] = [];
    askNew();
    while (running.length > 0) await Promise.all(running.splice(0));
  }

  /** Judges each source against all that is now known. */
  conclude(): { witnessStates: WitnessStates; confirmations: Confirmations } {
    const { ledger, sources } = this;
    const witnessStates = new WitnessStates({
      ledger,
      sources,
      config: { role: 'witness', watch: [], 'silent-seconds': 0, 'poll-seconds': 0 },
      watchList: { isWatched: () => true, isFollowed: () => true },
      servers: { find: () => undefined },
      ownAid: '',
      maySign: () => false,
    });
    for (const log of this.logs()) {
      for (const witness of sources.witnessesOf(log))
        witnessStates.failed(log, witness, unreachable('the time or the requests ran out before it was asked'));
    }
    // A witness that has moved may fail at one URL and answer at another.
    for (const [log, source, finding] of this.findings)
      if ('reason' in finding) witnessStates.failed(log, source, finding);
    for (const [log, source, finding] of this.findings) if ('at' in finding) witnessStates.saw(log, source, finding);
    return { witnessStates, confirmations: new Confirmations(ledger, sources, witnessStates) };
  }

  private logs(): string[] {
    return [this.aid, ...this.ledger.delegators(this.aid)];
  }

  /** All that is worth asking now, each under a key that stays the same. */
  private *questions(): Generator<[key: string, work: () => Promise<unknown>]> {
    const { ledger, sources } = this;
    for (const log of this.logs()) {
      const witnesses = sources.witnessesOf(log).map((witness) => ({ witness, url: sources.urlOf(witness) }));
      for (const { witness, url } of witnesses)
        if (url) yield [`log ${log} ${witness} ${url.href}`, () => this.askWitness(log, { witness, url })];

      const hasFailed = this.findings.some(([aid, , finding]) => aid === log && 'reason' in finding);
      const lacksLocations = hasFailed || witnesses.some(({ url }) => !url);
      for (const endpoint of this.informants.values()) {
        const { href } = endpoint.url;
        if (!ledger.log(log)) yield [`copy ${log} ${href}`, () => this.readLog(log, endpoint)];
        if (!lacksLocations) continue;
        // A delegate's witness may know where its delegator's are, and not serve the delegator's own OOBI.
        for (const each of new Set([this.aid, log]))
          yield [`locations ${each} ${href}`, () => this.readPath(each, endpoint, `oobi/${each}/witness`)];
      }
    }
  }

  private async askWitness(aid: string, endpoint: Endpoint): Promise<void> {
    const finding = await this.readLog(aid, endpoint);
    this.findings.push([aid, endpoint.witness, finding]);
    if (!('reason' in finding)) this.informants.set(endpoint.witness, endpoint);
  }

  private async readLog(aid: string, endpoint: Endpoint): Promise<Sighting | Trouble> {
    const isDelegate = this.ledger.log(aid)?.delegator !== undefined;
    let etag: string | undefined;
    const finding = await this.read(aid, async (take) => {
      const reading = await this.reader.read(this.accessTo(endpoint.url), endpoint, { aid, isDelegate }, take);
      ({ etag } = reading);
      return { ...reading, doubt: reading.isHeld ? HELD_BACK : undefined };
    });
    // A witness keeps a rival that it refused out of its log, so its proofs come by a route of their own.
    const proofs = forksIn(etag) === 0 ? undefined : await this.readPath(aid, endpoint, `duplicity?pre=${aid}`);
    return proofs && 'reason' in proofs ? unreadable(`it has a duplicity proof, but ${proofs.reason}`) : finding;
  }

  private readPath(aid: string, endpoint: Endpoint, path: string): Promise<Sighting | Trouble> {
    return this.read(aid, (take) => getFrom(this.accessTo(endpoint.url), endpoint, path, take));
  }

  private async read(
    aid: string,
    request: (take: Take) => Promise<{ trouble: Trouble | undefined; askedAt: number; doubt?: string | undefined }>,
  ): Promise<Sighting | Trouble> {
    const { ledger, verifier, reach } = this;
    const takeAll = (messages: readonly Signed[]): Promise<Outcome[]> =>
      Promise.resolve(messages.map((signed) => verifier.submit(signed)).map(({ outcome }) => outcome));
    const intake = new LogIntake({ ledger, intake: { takeAll }, alerts: { beginCatchUp: () => () => undefined } }, aid);
    let bytes = 0;
    try {
      const { trouble, askedAt, doubt } = await intake.from((take) =>
        request((messages) => {
          for (const { message } of messages) bytes += message.raw.length;
          if (bytes > reach.answerBytes)
            throw new Refusal('too-large', `its answer is over ${reach.answerBytes} bytes`);
          return take(messages);
        }),
      );
      return trouble ?? troubleIn(intake) ?? { at: askedAt, tip: intake.tip, branch: intake.branch, doubt };
    } catch (error) {
      if (error instanceof Refusal) return unreadable(error.message);
      throw error;
    }
  }

  /** A delegate's OOBI has its delegators' logs too. */
  private heldOf(delegator: string, ofDelegate: Sighting | Trouble): Sighting | Trouble {
    return 'reason' in ofDelegate ? ofDelegate : { at: ofDelegate.at, tip: this.ledger.log(delegator)?.head };
  }
}
