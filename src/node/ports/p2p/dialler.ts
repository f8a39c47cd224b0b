import { setTimeout as sleep } from 'node:timers/promises';
import PQueue from 'p-queue';
import type { Logger } from 'pino';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { P2P_LIMITS } from '../../../kel/limits.js';
import { quote } from '../../../kel/refusal.js';
import { locationsOf } from '../../../kel/views/endpoints.js';
import type { Network } from '../../../p2p/network.js';
import type { Store } from '../../../store/store.js';
import { OPERATOR } from '../../../store/watches.js';
import { reasonOf } from '../../base/errors.js';
import { retry } from '../../base/retry.js';
import type { Identity } from '../../core/identity.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { WatchList } from '../../follow/watch-list.js';
import type { OutboundClient } from '../../outbound/client.js';
import { openWebSocket, UpgradeRefused } from '../../outbound/websocket.js';

const FIRST_RETRY_MS = 500;
const DIALS_AT_ONCE = 32;
/** How long a witness that was keld is tried often. */
const OUTAGE_MS = 3_600_000;
/** What a busy keld node says, or a proxy whose node is down. */
const PASSING_STATUSES = [408, 429, 502, 503, 504];
const UPGRADE_REQUIRED = 426;

export interface DiallerParts {
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly watchList: WatchList;
  readonly client: OutboundClient;
  readonly logger: Logger;
}

/** A witness whose locations are being tried. */
interface Candidate {
  readonly witness: string;
  readonly urls: readonly string[];
  readonly stopping: AbortController;
  /** A kept log that it witnesses, if one is known. */
  log: string | undefined;
  wasKeld: boolean;
  /** Why the latest try failed. */
  problem: string | undefined;
  onUnlinked: (() => void) | undefined;
}

/** Keeps a link to each other witness of the logs that the node keeps, if its signed location turns out to be keld. */
export class Dialler {
  private readonly candidates = new Map<string, Candidate>();
  private readonly dials = new PQueue({
    concurrency: DIALS_AT_ONCE,
    interval: 1000,
    intervalCap: P2P_LIMITS.dialsPerSecond,
  });
  private dialled = 0;
  private isStopped = false;

  constructor(
    private readonly parts: DiallerParts,
    private readonly network: Network,
  ) {}

  /** The witnesses that were tried and are not peers, each with the reason. */
  get unmet(): { aid: string; problem: string }[] {
    return [...this.candidates.values()].flatMap(({ witness: aid, problem }) =>
      problem === undefined || this.network.linkTo(aid) ? [] : { aid, problem },
    );
  }

  async start(): Promise<void> {
    const { store, pipeline, watchList } = this.parts;
    this.network.on('unlinked', (aid) => this.candidates.get(aid)?.onUnlinked?.());
    store.summaries.on('changed', (_path, aid) => this.considerLog(aid));
    watchList.onFollow((aid) => this.considerLog(aid));
    pipeline.on('committed', ({ entry }) => {
      if (entry.kind === 'reply' && entry.reply.claim.type === 'location' && store.retention.isKept(entry.aid))
        this.tryWitness(entry.aid);
    });
    await store.durable();
    for await (const witness of store.witnessed.witnesses())
      if (store.retention.isKept(witness)) this.tryWitness(witness);
  }

  stop(): void {
    this.isStopped = true;
    for (const candidate of this.candidates.values()) this.forget(candidate);
  }

  private considerLog(aid: string): void {
    const { store, identity, ledger } = this.parts;
    for (const witness of this.isStopped ? [] : store.witnessed.witnessesOf(aid)) {
      const held = this.candidates.get(witness);
      if (witness === identity.aid || held?.log !== undefined || ledger.replies(witness).length === 0) continue;
      if (this.urlsOf(witness).length === 0 || !this.isWitnessOf(witness, aid)) continue;
      if (held) held.log = aid;
      else this.tryWitness(witness, aid);
    }
  }

  /** Begins again if its locations have changed. */
  private tryWitness(witness: string, log?: string): void {
    if (this.isStopped || witness === this.parts.identity.aid) return;
    const [earlier, urls] = [this.candidates.get(witness), this.urlsOf(witness)];
    if (earlier?.urls.join(' ') === urls.join(' ')) return;
    if (earlier) this.forget(earlier);
    if (urls.length === 0 || !this.makeRoom()) return;
    const candidate: Candidate = {
      witness,
      urls,
      stopping: new AbortController(),
      log: log ?? earlier?.log,
      wasKeld: earlier?.wasKeld ?? false,
      problem: undefined,
      onUnlinked: undefined,
    };
    this.candidates.set(witness, candidate);
    void this.keepTrying(candidate);
  }

  /** Anyone can make up witnesses, so the oldest that has never answered gives way. */
  private makeRoom(): boolean {
    if (this.candidates.size < P2P_LIMITS.locations) return true;
    for (const candidate of this.candidates.values()) {
      if (candidate.wasKeld) continue;
      this.forget(candidate);
      return true;
    }
    return false;
  }

  private forget(candidate: Candidate): void {
    if (this.candidates.get(candidate.witness) === candidate) this.candidates.delete(candidate.witness);
    candidate.stopping.abort();
    candidate.onUnlinked?.();
  }

  private async keepTrying(candidate: Candidate): Promise<void> {
    const { signal } = candidate.stopping;
    const { keld, unreachable, notKeld } = P2P_LIMITS.locationRetryMs;
    while (!signal.aborted) {
      const patience = candidate.wasKeld ? { maxTimeout: keld, maxRetryTime: OUTAGE_MS } : { maxTimeout: unreachable };
      const options = { ...patience, minTimeout: FIRST_RETRY_MS, randomize: true, signal };
      const mayBeKeld = await retry(() => this.stayLinked(candidate), options).catch(() => {
        candidate.wasKeld = false;
        return true;
      });
      await sleep(mayBeKeld ? FIRST_RETRY_MS : notKeld, undefined, { signal }).catch(() => undefined);
    }
  }

  /** Resolves to true when a link has ended, and to false if the witness is not keld. */
  private async stayLinked(candidate: Candidate): Promise<boolean> {
    const { signal } = candidate.stopping;
    if (!(await this.isStillAWitness(candidate))) this.forget(candidate);
    const priority = candidate.wasKeld || candidate.problem === undefined ? 1 : 0;
    if (!(await this.dials.add(() => this.dial(candidate), { priority, signal }))) return false;
    const [since, wasKeld] = [performance.now(), candidate.wasKeld];
    Object.assign(candidate, { wasKeld: true, problem: undefined });
    this.dialled++;
    if (!signal.aborted && this.network.linkTo(candidate.witness))
      await new Promise<void>((resolve) => (candidate.onUnlinked = resolve));
    this.dialled--;
    if (wasKeld && performance.now() - since < P2P_LIMITS.redialMs) throw new Error('The link did not last.');
    return true;
  }

  /** False if no location is keld. Throws if one may yet be. */
  private async dial(candidate: Candidate): Promise<boolean> {
    const { witness, urls } = candidate;
    const failures: unknown[] = [];
    for (const url of urls) {
      if (this.network.linkTo(witness)) return true;
      try {
        await this.dialAt(candidate, url);
        return true;
      } catch (error) {
        failures.push(error);
      }
    }
    // Both may have dialled at once.
    if (this.network.linkTo(witness)) return true;
    const problem = urls.map((url, place) => `${quote(url)} ${explain(failures[place])}`).join('; ');
    const isNews = problem !== candidate.problem && !candidate.stopping.signal.aborted;
    if (isNews) this.parts.logger.info({ witness, problem }, 'A witness is not a peer');
    candidate.problem = problem;
    if (failures.every(isNotKeld)) return false;
    throw new Error(problem);
  }

  private async dialAt({ witness, log = '', stopping }: Candidate, location: string): Promise<void> {
    if (this.dialled >= P2P_LIMITS.dialledPeers)
      throw new Error(`this node has its limit of ${this.dialled} witnesses as peers`);
    const url = new URL(location);
    Object.assign(url, { pathname: `${url.pathname.replace(/\/$/, '')}/p2p/${witness}`, search: '', hash: '' });
    const oobi = this.parts.watchList.entries.get(log)?.find(([by]) => by === OPERATOR)?.[1];
    const opened = await openWebSocket(
      this.parts.client,
      { url, typedOrigin: URL.parse(oobi ?? '')?.origin },
      stopping.signal,
    );
    await this.network.meet(witness, location, opened).catch((error: unknown) => {
      opened.socket.terminate();
      throw error;
    });
  }

  private async isStillAWitness(candidate: Candidate): Promise<boolean> {
    const { store } = this.parts;
    const { witness } = candidate;
    if (candidate.log !== undefined && !this.isWitnessOf(witness, candidate.log)) candidate.log = undefined;
    await store.durable();
    // A log that comes meanwhile names itself.
    for await (const page of store.witnessed.logsOf(witness)) {
      candidate.log ??= page.find((aid) => this.isWitnessOf(witness, aid));
      if (candidate.log !== undefined) break;
    }
    return candidate.log !== undefined;
  }

  private isWitnessOf(witness: string, aid: string): boolean {
    const { store, watchList, ledger } = this.parts;
    return store.summaries.isShared(aid) && !watchList.wasRemoved(aid) && ledger.witnesses(aid).includes(witness);
  }

  /** HTTPS first. */
  private urlsOf(witness: string): string[] {
    const urls = locationsOf(this.parts.ledger, witness).map(({ url }) => url);
    return ['https:', 'http:'].flatMap((protocol) => urls.find((url) => URL.parse(url)?.protocol === protocol) ?? []);
  }
}

function isNotKeld(failure: unknown): boolean {
  return failure instanceof UpgradeRefused && !PASSING_STATUSES.includes(failure.status);
}

function explain(failure: unknown): string {
  if (failure instanceof UpgradeRefused && failure.status === UPGRADE_REQUIRED)
    return 'is behind a proxy that does not pass WebSockets on';
  if (isNotKeld(failure)) return `takes no peers: ${reasonOf(failure)}`;
  return `cannot be reached: ${quote(reasonOf(failure), 200).slice(1, -1)}`;
}
