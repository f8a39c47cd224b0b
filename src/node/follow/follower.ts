import { setMaxListeners } from 'node:events';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import { formatTime } from '../../kel/time.js';
import { endRolesOf } from '../../kel/views/endpoints.js';
import { recentMap } from '../base/recent-map.js';
import type { Admission } from '../core/admission.js';
import { isClient } from '../core/source.js';
import type { Change, Judgement } from '../core/transaction.js';
import { audit, type Inspect } from './audit.js';
import type { Confirmations } from './confirmations.js';
import { LogSearch } from './log-search.js';
import { Poller, type PollerParts, type PollResult } from './poller.js';
import { type RoundReport, Rounds, type Turn } from './rounds.js';
import type { Server, Urgency } from './server.js';
import { SilenceAlerts } from './silence-alerts.js';
import { isOobi } from './sources.js';
import { Visits, type VisitsParts } from './visits.js';
import type { WatchList } from './watch-list.js';

const TICK_MS = 500;
const LOGS_PER_SLICE = 200;
/** A log that a live peer pushes is polled this often at most, to see that the peer tells the truth. */
const PEER_AUDIT_MS = 600_000;
const HEARTBEAT_WAIT_MS = 3000;
/** How many logs are polled ahead of a slow round, and for how long after they changed or were asked for. */
const LATELY = { logs: 256, ms: 600_000 };

export interface FollowerParts extends PollerParts, VisitsParts {
  readonly admission: Admission;
  readonly watchList: WatchList;
  readonly confirmations: Confirmations;
  readonly maySign: (aid: string) => boolean;
}

/**
 * Decides which logs to ask about, where, and when. A watched log, or one whose mailbox this node is, has a place in
 * the round of each of its servers. A log that this node witnesses is asked about when something is missing, and by the audit.
 */
export class Follower {
  private readonly stopping = new AbortController();
  private readonly poller: Poller;
  private readonly visits: Visits;
  private readonly search: LogSearch;
  private readonly rounds: Rounds;
  readonly silence: SilenceAlerts;
  private readonly mailboxes = new Set<string>();
  private readonly lately = recentMap<{ nextAt: number }>(LATELY.logs, { ttl: LATELY.ms });
  /** Logs to look at again, and when. */
  private readonly changed = new Set<string>();
  private readonly issuers = new Set<string>();
  private readonly incomplete = new Map<string, { at: number; isGap: boolean }>();
  /** For each peer, when one of its logs was last audited. */
  private readonly auditedAt = recentMap<number>(10_000);
  private background: Promise<unknown> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly parts: FollowerParts) {
    setMaxListeners(0, this.stopping.signal);
    this.poller = new Poller(parts);
    this.visits = new Visits(parts, this.poller, this.stopping.signal);
    this.search = new LogSearch(parts, this.visits);
    this.rounds = new Rounds(parts, (aid, source) => this.takeTurn(aid, source), this.stopping.signal);
    this.silence = new SilenceAlerts({ ...parts, records: parts.store.following });
    this.visits.on('ended', (aid, source, result) => this.guarded(aid, () => this.afterVisit(aid, source, result)));
    parts.servers.on('trouble', (server) => this.noteServer(server));
  }

  async start(): Promise<void> {
    const { pipeline, watchList, store, config, logger } = this.parts;
    await this.silence.load();
    pipeline.on('staged', (change) => this.noteChange(change));
    pipeline.on('judged', (judgement) => judgement && this.noteGap(judgement));
    watchList.onFollow((aid) => this.guarded(aid, () => this.plan(aid, 'changed')));
    this.keepTicking();
    const inspect: Inspect = (aid) => this.guarded(aid, () => this.inspect(aid));
    this.background = Promise.all([
      this.planAll(watchList.followed()),
      audit(store, config, inspect, this.stopping.signal),
    ]).catch((error: unknown) => logger.error({ err: error }, 'The audit of kept logs has stopped'));
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.stopping.abort();
    this.parts.servers.stop();
    await Promise.all([this.background, this.visits.finished()]);
  }

  /**
   * Asks one witness for all that it has of a log, with every receipt, whether or not this node holds that log.
   * True only if the answer was whole, readable and is on disk, or if the witness clearly does not know the AID.
   */
  ask(aid: string, witness: string): Promise<boolean> {
    return this.visits.ahead(aid, witness, 'asked', 'whole');
  }

  /** Asks the witnesses of a log and of its delegators now. Resolves once it is confirmed anew, or cannot soon be. */
  refresh(aid: string, maxAgeSeconds = 0): Promise<void> {
    this.noteMailbox(aid);
    return this.confirmSince(aid, Date.now() - maxAgeSeconds * 1000);
  }

  /** Before mail is read. A witness is told of its logs' rotations, but a node that is only their mailbox is not. */
  async refreshMailbox(aid: string, maxAgeSeconds: number): Promise<void> {
    if (!this.isOnlyMailboxOf(aid)) return;
    this.noteInterest(aid);
    await this.refresh(aid, maxAgeSeconds);
  }

  /** Refuses, as `stale`, unless the log's state is confirmed no more than so long ago. It asks first if need be. */
  async requireConfirmed(aid: string, maxAgeSeconds: number): Promise<void> {
    const { confirmations } = this.parts;
    const since = Date.now() - maxAgeSeconds * 1000;
    await this.confirmSince(aid, since);
    const at = confirmations.at(aid);
    if (at !== undefined && at >= since) return;
    if (!this.parts.ledger.log(aid) && !this.isFollowed(aid))
      throw new Refusal('unknown-aid', `The AID ${aid} is not known to this node.`);
    const last = at === undefined ? 'has not been confirmed' : `was last confirmed at ${formatTime(at)}`;
    throw new Refusal(
      'stale',
      `The state of ${aid} ${last}: ${confirmations.obstacleTo(aid) ?? 'its sources did not answer in time'}.`,
    );
  }

  /** Tries to have a log that this node follows or witnesses confirmed no more than so long ago. */
  async freshen(aid: string, maxAgeSeconds: number): Promise<void> {
    if (this.isKeptUp(aid)) await this.confirmSince(aid, Date.now() - maxAgeSeconds * 1000);
  }

  /** Someone has asked for a log's state, so it is polled ahead of others for a while. */
  noteInterest(aid: string): void {
    for (const each of [aid, ...this.parts.ledger.delegators(aid)])
      if (this.isFollowed(each)) this.lately.set(each, this.lately.get(each) ?? { nextAt: 0 });
    if (this.lately.size > 0) this.keepTicking();
  }

  report(): { servers: RoundReport[]; unconfirmed: number } {
    return { servers: this.rounds.report(), unconfirmed: this.silence.unconfirmedCount };
  }

  private async confirmSince(aid: string, since: number): Promise<void> {
    const { ledger, confirmations, witnessStates } = this.parts;
    const asked = new Set<string>();
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve, reject) => {
      let [waiting, isOver] = [0, false];
      const end = (): void => {
        isOver = true;
        resolve();
      };
      // An answer may bring new witnesses, locations or delegators, and those are asked in turn.
      const step = (): void => {
        if (isOver || this.stopping.signal.aborted || (confirmations.at(aid) ?? -Infinity) >= since) return end();
        for (const log of [aid, ...ledger.delegators(aid)]) {
          for (const source of this.sourcesOf(log)) {
            const asking =
              (witnessStates.shownAt(log, source) ?? -Infinity) < since && this.askOnce(log, source, asked);
            if (!asking) continue;
            waiting++;
            asking
              .finally(() => waiting--)
              .then(step)
              .catch(reject);
          }
        }
        if (waiting === 0) end();
      };
      timer = setTimeout(end, NODE_LIMITS.confirmationMs);
      step();
    }).finally(() => clearTimeout(timer));
  }

  /** A live peer is asked for a heartbeat, and is polled only if that does not do. */
  private askOnce(aid: string, source: string, asked: Set<string>): Promise<unknown> | undefined {
    const { sources, witnessStates } = this.parts;
    const isFirst = (way: string): boolean => asked.size < asked.add(`${aid} ${source} ${way}`).size;
    if (witnessStates.isPushing(aid, source) && isFirst('heartbeat'))
      return Promise.race([witnessStates.askPeer(aid, source), sleep(HEARTBEAT_WAIT_MS, undefined, { ref: false })]);
    return isFirst(sources.urlOf(source)?.href ?? '') ? this.visits.ahead(aid, source, 'asked') : undefined;
  }

  private isFollowed(aid: string): boolean {
    return this.parts.watchList.isFollowed(aid) || this.mailboxes.has(aid);
  }

  private isKeptUp(aid: string): boolean {
    return this.isFollowed(aid) || this.poller.isWitnessOf(aid);
  }

  /** An OOBI brings the whole log, so it is asked only while no witness answers. */
  private sourcesOf(aid: string): string[] {
    const { sources, witnessStates } = this.parts;
    const needed = sources.neededFor(aid);
    const isWorking = (source: string): boolean =>
      !witnessStates.troubleOf(aid, source) && witnessStates.lastPoll(aid, source)?.doubt === undefined;
    return needed.some(isWorking) ? needed : [...new Set([...needed, ...sources.oobisOf(aid)])];
  }

  private async planAll(aids: readonly string[]): Promise<void> {
    for (const [place, aid] of aids.entries()) {
      if (place % LOGS_PER_SLICE === 0) await setImmediate();
      if (!this.stopping.signal.aborted) this.guarded(aid, () => this.plan(aid));
    }
  }

  /** Gives a followed log its places in the rounds. With an urgency, the sources that have not shown its head are asked now. */
  private plan(aid: string, urgency?: Urgency): void {
    const { ledger, witnessStates } = this.parts;
    this.keepTicking();
    this.silence.review(aid);
    if (this.parts.store.summaries.get(aid)?.registries) this.issuers.add(aid);
    if (!this.isFollowed(aid)) return;
    for (const source of this.sourcesOf(aid)) {
      this.rounds.add(aid, source);
      const isNeeded = (): boolean => {
        const shown = witnessStates.lastPoll(aid, source)?.tip;
        return !witnessStates.isPushing(aid, source) && (!shown || shown.said !== ledger.log(aid)?.head.said);
      };
      if (urgency && isNeeded()) void this.visits.ahead(aid, source, urgency, 'news', isNeeded);
    }
  }

  private async takeTurn(aid: string, source: string): ReturnType<Turn> {
    const step = this.guarded(aid, () => this.stepFor(aid, source)) ?? 'skipped';
    if (step === 'polled') await this.visits.inRound(aid, source);
    return step;
  }

  private stepFor(aid: string, source: string): Awaited<ReturnType<Turn>> {
    const { sources, servers, witnessStates, config } = this.parts;
    const isFollowed = this.isFollowed(aid);
    const age = Date.now() - (witnessStates.lastPoll(aid, source)?.at ?? 0);
    if (witnessStates.isPushing(aid, source)) {
      if (!isFollowed) return 'dropped';
      if (this.silence.isUnconfirmed(aid)) this.silence.review(aid);
      const isTime = performance.now() - (this.auditedAt.get(source) ?? -Infinity) >= config['poll-seconds'] * 1000;
      // Only a poll can show that a server which failed answers again.
      const isInDoubt = servers.find(sources.urlOf(source)?.origin ?? '')?.trouble !== undefined;
      if (!isTime || (age < PEER_AUDIT_MS && !isInDoubt)) return 'skipped';
      this.auditedAt.set(source, performance.now());
    }
    const isSource = (isOobi(source) ? this.sourcesOf(aid) : sources.witnessesOf(aid)).includes(source);
    // A log that is not followed is in a round only until a poll of it that failed has been made good.
    if (!isSource || !this.isKeptUp(aid)) return 'dropped';
    if (!sources.urlOf(source)) this.silence.review(aid);
    const isDue =
      !this.visits.isRunning(aid, source) && !this.poller.isResting(aid, source) && age >= config['poll-seconds'] * 500;
    return isDue && sources.urlOf(source) ? 'polled' : 'skipped';
  }

  private afterVisit(aid: string, source: string, { isAnswered, again }: PollResult): void {
    const { sources, servers } = this.parts;
    this.keepTicking();
    this.silence.review(aid);
    if (!isAnswered && !isOobi(source) && servers.find(sources.urlOf(source)?.origin ?? '')?.isDown) {
      sources.tryOtherLocation(source);
      this.rounds.relocate(source);
    }
    if (again === 'soon') void this.visits.ahead(aid, source, 'audit');
    if (this.isFollowed(aid)) return;
    const retrying = this.rounds.logsOf(source);
    if (again !== 'later') retrying?.delete(aid);
    else if (this.poller.isWitnessOf(aid) && (retrying?.size ?? 0) < NODE_LIMITS.visitsWaiting)
      this.rounds.add(aid, source);
  }

  private inspect(aid: string): ReturnType<Inspect> {
    this.noteMailbox(aid);
    const hasOthers = this.poller.isWitnessOf(aid) && this.parts.sources.witnessesOf(aid).length > 0;
    return hasOthers ? this.heal(aid, 'audit') : undefined;
  }

  /** A live peer brings what is missing by itself. */
  private heal(aid: string, urgency: Urgency): Promise<unknown>[] {
    const { sources, witnessStates } = this.parts;
    if (!this.isKeptUp(aid)) return [];
    return sources.witnessesOf(aid).flatMap((witness) => {
      const isNeeded = (): boolean => !witnessStates.isPushing(aid, witness);
      return sources.urlOf(witness) && isNeeded() ? this.visits.ahead(aid, witness, urgency, 'news', isNeeded) : [];
    });
  }

  private isOnlyMailboxOf(aid: string): boolean {
    const { ledger, identity, admission } = this.parts;
    const isMailbox = endRolesOf(ledger, aid).some(
      ({ role, endpoint }) => role === 'mailbox' && endpoint === identity.aid,
    );
    return isMailbox && admission.isKept(aid) && !this.poller.isWitnessOf(aid);
  }

  private noteMailbox(aid: string): void {
    if (!this.isOnlyMailboxOf(aid)) this.mailboxes.delete(aid);
    else if (!this.mailboxes.has(aid) && this.mailboxes.size < NODE_LIMITS.followedMailboxes) {
      this.mailboxes.add(aid);
      this.plan(aid);
    }
  }

  /** Runs inside the change, so it only takes note. */
  private noteChange({ entry, source, receipted }: Change): void {
    const { aid } = entry;
    this.keepTicking();
    const claim = entry.kind === 'reply' ? entry.reply.claim : undefined;
    if (claim?.type === 'location') return this.rounds.relocate(aid);
    if (claim?.type === 'role' && claim.endpoint === this.parts.identity.aid) this.changed.add(aid);
    const { watchList, store } = this.parts;
    // A credential's issuance may come after the event that seals its revocation.
    if (
      claim === undefined &&
      watchList.isWatched(aid) &&
      (entry.kind === 'registry' || store.summaries.get(aid)?.registries)
    )
      this.issuers.add(aid);
    if (entry.kind !== 'event') return;
    // The controller hands round the receipts that it asked for, unless it fails. Nobody hands round the others.
    const isOwed = !isClient(source) && source.via !== 'operator';
    const delayMs = source.via === 'poll' || source.via === 'node' ? 0 : this.parts.config['poll-seconds'] * 1000;
    if (receipted && store.witnessed.witnessesOf(aid).length > 1) this.checkLater(aid, delayMs, isOwed);
    if (entry.headAt === undefined && entry.verified === undefined) return;
    const mayLeavePool = entry.event?.type === 'rot' || entry.event?.type === 'drt';
    if (this.isFollowed(aid) || mayLeavePool) this.changed.add(aid);
    if (entry.sn > 0 && this.isFollowed(aid) && !this.parts.alerts.isCatchingUp(aid)) this.noteInterest(aid);
  }

  private noteGap({ signed: { message }, source, outcome }: Judgement): void {
    if (source.via === 'poll' || !('code' in outcome) || (message.kind !== 'event' && message.kind !== 'receipt'))
      return;
    const isGap = outcome.code === 'awaiting-prior' || outcome.code === 'awaiting-event';
    const { admission, config, ledger, maySign } = this.parts;
    const { aid } = message;
    if (isGap && admission.isKept(aid)) this.checkLater(aid, 0, true);
    const mayBeLost = isGap && config.role === 'witness' && !ledger.log(aid) && !maySign(aid);
    if (mayBeLost && isClient(source) && config.discovery === 'on') this.inBackground(aid, this.search.find(aid));
  }

  private checkLater(aid: string, delayMs: number, isGap: boolean): void {
    const waiting = this.incomplete.get(aid);
    if (!waiting && this.incomplete.size >= NODE_LIMITS.visitsWaiting) return;
    this.keepTicking();
    const at = performance.now() + delayMs;
    this.incomplete.set(aid, waiting?.isGap ? { at: Math.min(at, waiting.at), isGap: true } : { at, isGap });
  }

  private noteServer({ origin, trouble }: Server): void {
    if (trouble) this.parts.logger.warn({ origin, reason: trouble.reason }, 'A server cannot be polled');
    else this.parts.logger.info({ origin }, 'A server answers again');
    for (const aids of trouble ? this.rounds.logsAt(origin) : []) for (const aid of aids) this.silence.review(aid);
  }

  private keepTicking(): void {
    if (!this.timer && !this.stopping.signal.aborted)
      this.timer = setInterval(() => this.guarded('', () => this.tick()), TICK_MS).unref();
  }

  private tick(): void {
    const { servers, ledger, sealedEvents } = this.parts;
    const now = performance.now();
    for (const aid of this.changed) {
      this.changed.delete(aid);
      this.noteMailbox(aid);
      this.plan(aid, 'changed');
    }
    for (const aid of this.issuers) this.inBackground(aid, sealedEvents.review(aid, this.stopping.signal));
    this.issuers.clear();
    for (const [aid, { at, isGap }] of this.incomplete) {
      if (at > now) continue;
      this.incomplete.delete(aid);
      const head = ledger.log(aid)?.head;
      if (!head || (!isGap && ledger.get(head).signatures.witness.length === ledger.witnesses(aid).length)) continue;
      void Promise.all(this.heal(aid, isGap ? 'gap' : 'changed'));
    }
    for (const [aid, lately] of this.lately.entries()) {
      if (lately.nextAt > now) continue;
      lately.nextAt = now + this.parts.config['poll-seconds'] * 1000 - TICK_MS / 2;
      this.pollLately(aid);
    }
    this.silence.sweep((aid) => this.sourcesOf(aid).forEach((source) => this.rounds.add(aid, source)));
    servers.forgetIdle((origin) => this.rounds.has(origin));
    // A thousand tenants with nothing to follow must not each keep a timer.
    const pending = [this.changed, this.issuers, this.incomplete, this.lately, this.rounds, servers, this.silence];
    if (pending.some(({ size }) => size > 0)) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private pollLately(aid: string): void {
    const { sources, witnessStates } = this.parts;
    for (const witness of sources.witnessesOf(aid)) {
      const isNeeded = (): boolean =>
        this.isFollowed(aid) && !witnessStates.isPushing(aid, witness) && !this.poller.isResting(aid, witness);
      if (isNeeded() && this.rounds.isSlow(witness))
        void this.visits.ahead(aid, witness, 'lately', 'routine', isNeeded);
    }
  }

  private inBackground(aid: string, work: Promise<void>): void {
    work.catch((error: unknown) => {
      if (!this.stopping.signal.aborted) this.parts.logger.error({ err: error, aid }, 'Could not follow a log');
    });
  }

  /** One log that is damaged in the store must not stop the following of others. */
  private guarded<T>(aid: string, work: () => T): T | undefined {
    try {
      return this.stopping.signal.aborted ? undefined : work();
    } catch (error) {
      this.parts.logger.error({ err: error, aid }, 'Could not follow a log');
      return undefined;
    }
  }
}
