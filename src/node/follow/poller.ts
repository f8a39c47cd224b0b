import { NODE_LIMITS } from '../../kel/limits.js';
import { statusOf } from '../../kel/rules/status.js';
import { signedEventOf } from '../../kel/rules/witnessing.js';
import { writeWitnessReceipts } from '../../kel/views/receipts.js';
import type { Store } from '../../store/store.js';
import { recentMap } from '../base/recent-map.js';
import type { Identity } from '../core/identity.js';
import type { Pipeline } from '../core/pipeline.js';
import { type Access, type Trouble, unreadable } from './answer.js';
import { Locator, type LocatorParts } from './locator.js';
import { etagOf, forksIn } from './log-headers.js';
import { LogIntake } from './log-intake.js';
import { type Endpoint, getFrom, LogReader, type Reading, type Wanted } from './log-reader.js';
import { readOobi } from './oobi.js';
import { ReceiptDelivery, postTo } from './receipt-delivery.js';
import type { SealedEvents } from './sealed-events.js';
import { isOobi } from './sources.js';

/** For each so many bytes that a read with no news costs, one routine poll makes do with a smaller request. */
const BYTES_PER_GLANCE = 4096;
const MOST_GLANCES = 11;
/** A log that fails slowly is left alone for this many times as long, so that it cannot use up its server's time. */
const PAUSE_PER_FAILURE_TIME = 10;

export const HELD_BACK = 'it is held back from signing, and may not know all that it has signed';

export interface PollerParts extends LocatorParts {
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly identity: Identity;
  readonly sealedEvents: SealedEvents;
}

/** `routine` may settle for a sign that nothing has changed. `whole` reads the log from its start. */
export type Depth = 'routine' | 'news' | 'whole';

export interface PollResult {
  /** The answer was whole and readable, and is on disk. */
  readonly isAnswered: boolean;
  /** `soon` if it stopped to let other logs have their turn, and `later` if something failed or is still awaited. */
  readonly again?: 'soon' | 'later' | undefined;
}

/** What is worth knowing at the next poll of one log at one source. Most pairs need none. */
interface Notes {
  readonly firstSeen?: number | undefined;
  readonly glances?: number;
  /** The sum of the duplicity proofs that were last fetched. */
  readonly forks?: number | undefined;
  readonly failures?: number;
  readonly retryAt?: number;
}

/** Asks one source about one log, and takes in what it has. For a log that this node witnesses, receipts go both ways. */
export class Poller {
  private readonly reader = new LogReader();
  private readonly locator: Locator;
  private readonly notes = recentMap<Notes>(100_000);

  constructor(private readonly parts: PollerParts) {
    this.locator = new Locator(parts);
  }

  /** After a failure, routine polls leave the log alone at that source for a while. */
  isResting(aid: string, source: string): boolean {
    return performance.now() < (this.notes.peek(keyOf(aid, source))?.retryAt ?? 0);
  }

  isWitnessOf(aid: string): boolean {
    const { config, ledger, identity } = this.parts;
    return config.role === 'witness' && ledger.witnesses(aid).includes(identity.aid);
  }

  async poll(access: Access, aid: string, source: string, url: URL, depth: Depth): Promise<PollResult> {
    const { config, witnessStates } = this.parts;
    const startedAt = performance.now();
    const result = isOobi(source)
      ? await this.pollOobi(access, aid, url)
      : await this.pollWitness(access, aid, { witness: source, url }, depth);
    if ('isAnswered' in result) return result;

    const { failures = 0 } = this.notes.get(keyOf(aid, source)) ?? {};
    const backOffMs = Math.min(config['poll-seconds'] * 250 * 2 ** failures, NODE_LIMITS.outboundPauseMs);
    const tookMs = performance.now() - startedAt;
    const slowMs =
      failures > 0 && tookMs >= NODE_LIMITS.outboundMs ? PAUSE_PER_FAILURE_TIME * NODE_LIMITS.outboundMs : 0;
    this.note(aid, source, {
      failures: failures + 1,
      retryAt: performance.now() + Math.max(backOffMs, slowMs),
      glances: 0,
    });
    witnessStates.failed(aid, source, result);
    return { isAnswered: false, again: 'later' };
  }

  private async pollOobi(access: Access, aid: string, url: URL): Promise<PollResult | Trouble> {
    const intake = new LogIntake(this.parts, aid);
    const { trouble, askedAt } = await intake.from((take) => readOobi(access, url, aid, take));
    const failure = trouble ?? troubleIn(intake);
    if (failure) return failure;
    this.parts.witnessStates.saw(aid, url.href, { at: askedAt, tip: intake.tip, branch: intake.branch });
    this.notes.delete(keyOf(aid, url.href));
    return { isAnswered: true, again: this.lacksDelegator(aid) && intake.hasNews ? 'soon' : undefined };
  }

  private async pollWitness(
    access: Access,
    aid: string,
    endpoint: Endpoint,
    depth: Depth,
  ): Promise<PollResult | Trouble> {
    const { ledger, store, identity, witnessStates } = this.parts;
    const { witness } = endpoint;
    const wanted = depth === 'whole' ? { aid } : this.wanted(aid, witness);
    if (depth === 'routine' && (await this.glance(access, endpoint, wanted)))
      return this.followUp(access, endpoint, aid);

    const head = ledger.log(aid)?.head;
    const owed = new ReceiptDelivery(ledger, identity, this.settledBefore(aid, witness));
    const { reading, intake } = await this.read(access, endpoint, wanted, owed);
    const trouble = reading.trouble ?? troubleIn(intake);
    if (reading.found === 'nothing' && reading.route === 'oobi' && this.isWitnessOf(aid))
      await this.completeHead(access, endpoint, aid);
    if (trouble) return trouble;
    const tip = reading.found === 'same' ? head : intake.tip;
    const doubt = reading.isHeld ? HELD_BACK : undefined;
    witnessStates.saw(aid, witness, { at: reading.askedAt, tip, branch: intake.branch, doubt });
    await this.noteSuccess(access, endpoint, aid, reading, intake);
    if (depth === 'whole') {
      // The log is held until its other witnesses answer too, and this one may know where they are.
      if (tip && reading.route !== 'oobi') await this.locator.askIfDue(access, endpoint, aid);
      await store.durable();
      return { isAnswered: true };
    }
    if (!tip) return { isAnswered: true };

    const delivery = this.isWitnessOf(aid) ? await this.settle(access, endpoint, tip, owed) : 'done';
    await this.readDelegators(access, endpoint, aid);
    const { again } = await this.followUp(access, endpoint, aid, reading.route);
    return {
      isAnswered: true,
      again: delivery === 'more' ? 'soon' : (again ?? (delivery === 'failed' ? 'later' : undefined)),
    };
  }

  /** Starts at an event that both hold, so that the answer shows that the witness still has it. */
  private wanted(aid: string, witness: string): Wanted {
    const { ledger, store, witnessStates } = this.parts;
    const [log, summary] = [ledger.log(aid), store.summaries.get(aid)];
    const [etag, isDelegate] = [summary && etagOf(summary), log?.delegator !== undefined];
    if (!log?.verified) return { aid, etag, isDelegate };
    const { tip, branch } = witnessStates.lastPoll(aid, witness) ?? {};
    const settled = this.settledBefore(aid, witness);
    const shared = Math.min(log.verified.sn, (branch ?? tip)?.sn ?? Infinity);
    // No event is seen before those that it follows, so its first-seen number is at least its sequence number.
    const firstSeen = settled < shared ? settled : (this.notes.get(keyOf(aid, witness))?.firstSeen ?? shared);
    // A recovery can take any position since the latest establishment event.
    const sn = Math.min(shared, settled, ledger.authorityOf(ledger.get(log.verified)).event.sn);
    return { aid, etag, isDelegate, from: { firstSeen, sn } };
  }

  /** Returns whether a small request will do for this poll. */
  private async glance(access: Access, endpoint: Endpoint, wanted: Wanted): Promise<boolean> {
    const { aid } = wanted;
    const { glances = 0 } = this.notes.get(keyOf(aid, endpoint.witness)) ?? {};
    const tip = this.parts.witnessStates.lastPoll(aid, endpoint.witness)?.tip;
    if (glances === 0 || !tip || !this.parts.ledger.isOn('verified', tip)) return false;
    this.note(aid, endpoint.witness, { glances: glances - 1 });
    return this.reader.seemsUnchanged(access, endpoint, wanted, tip);
  }

  /** An answer that is cut short is carried on for as long as that brings more. The whole is as old as its first part. */
  private async read(
    access: Access,
    endpoint: Endpoint,
    wanted: Wanted,
    owed?: ReceiptDelivery,
  ): Promise<{ reading: Reading; intake: LogIntake }> {
    const intake = new LogIntake(this.parts, wanted.aid, owed?.note);
    const reading = await intake.from(async (take) => {
      let part = await this.reader.read(access, endpoint, wanted, take);
      const { askedAt } = part;
      for (let last = -1; part.trouble?.state === 'unreachable' && part.route !== 'oobi' && !intake.trouble;) {
        const { reached } = intake;
        if (!reached || reached.firstSeen <= last) break;
        last = reached.firstSeen;
        part = await this.reader.read(access, endpoint, { ...wanted, from: reached, etag: undefined }, take);
      }
      return { ...part, askedAt };
    });
    const isDetached = intake.isDetached && wanted.from !== undefined;
    return isDetached ? this.read(access, endpoint, { ...wanted, from: undefined }, owed) : { reading, intake };
  }

  private async noteSuccess(
    access: Access,
    endpoint: Endpoint,
    aid: string,
    reading: Reading,
    intake: LogIntake,
  ): Promise<void> {
    const key = keyOf(aid, endpoint.witness);
    const before = this.notes.get(key) ?? {};
    const forks = await this.fetchProofs(access, endpoint, aid, forksIn(reading.etag), before.forks);
    const glances =
      intake.hasNews || reading.etag !== undefined
        ? 0
        : Math.min(Math.floor(reading.bytes / BYTES_PER_GLANCE), MOST_GLANCES);
    const cursor = reading.route === 'log' && !intake.branch ? intake.verifiedFirstSeen : undefined;
    const firstSeen = cursor !== undefined && cursor > (intake.tip?.sn ?? 0) ? cursor : undefined;
    if (glances > 0 || (forks ?? firstSeen) !== undefined) this.notes.set(key, { firstSeen, glances, forks });
    else this.notes.delete(key);
  }

  /** A witness keeps a rival that it refused out of its log, so its proofs come by a route of their own. */
  private async fetchProofs(
    access: Access,
    endpoint: Endpoint,
    aid: string,
    forks: number,
    fetched: number | undefined,
  ): Promise<number | undefined> {
    if (forks === 0 || forks === fetched || forks === this.parts.store.summaries.get(aid)?.forks) return fetched;
    const { trouble } = await new LogIntake(this.parts, aid).from((take) =>
      getFrom(access, endpoint, `duplicity?pre=${aid}`, take),
    );
    if (trouble)
      this.parts.witnessStates.failed(
        aid,
        endpoint.witness,
        unreadable(`it has a duplicity proof, but ${trouble.reason}`),
      );
    return trouble ? fetched : forks;
  }

  private async settle(
    access: Access,
    endpoint: Endpoint,
    tip: { aid: string; sn: number },
    owed: ReceiptDelivery,
  ): ReturnType<ReceiptDelivery['deliver']> {
    const { pipeline, store, ledger } = this.parts;
    const delivery = await owed.deliver(pipeline, access, endpoint);
    const settled = Math.min(owed.firstOwed, tip.sn, ledger.log(tip.aid)?.verified?.sn ?? 0);
    const event = ledger.at('head', tip.aid, settled)?.event;
    if (event) store.following.setSettledBefore(event, endpoint.witness);
    return delivery;
  }

  /** A witness with only an OOBI serves nothing while its latest event lacks receipts, as after a controller gave up. */
  private async completeHead(access: Access, endpoint: Endpoint, aid: string): Promise<void> {
    const head = this.parts.ledger.log(aid)?.head;
    if (!head) return;
    const { trouble } = await new LogIntake(this.parts, aid).from((take) =>
      getFrom(access, endpoint, `receipts?pre=${aid}&sn=${head.sn}`, take),
    );
    if (trouble) return;
    await postTo(
      access,
      endpoint,
      await this.parts.pipeline.run(({ ledger }) => writeWitnessReceipts(signedEventOf(ledger, head))),
    );
  }

  /** The sequence number from which a witness may lack this node's receipts. After a recovery, that is looked for anew. */
  private settledBefore(aid: string, witness: string): number {
    if (!this.isWitnessOf(aid)) return Infinity;
    const event = this.parts.store.following.settledBefore(aid, witness);
    return event && this.parts.ledger.isOn('head', event) ? event.sn : 0;
  }

  /** A delegate's witness has its delegators' logs, and may be the only known source of an anchor. */
  private async readDelegators(access: Access, endpoint: Endpoint, aid: string): Promise<void> {
    const { ledger } = this.parts;
    let delegator = ledger.log(aid)?.delegator;
    for (; delegator !== undefined && this.lacksDelegator(aid); delegator = ledger.log(delegator)?.delegator)
      await this.read(access, endpoint, this.wanted(delegator, endpoint.witness));
  }

  private lacksDelegator(aid: string): boolean {
    const { ledger } = this.parts;
    const log = ledger.log(aid);
    return log !== undefined && statusOf(ledger, log) === 'awaiting-delegator';
  }

  private async followUp(
    access: Access,
    endpoint: Endpoint,
    aid: string,
    route?: Reading['route'],
  ): Promise<PollResult> {
    if (route !== 'oobi') await this.locator.askIfDue(access, endpoint, aid);
    const hasMore = await this.parts.sealedEvents.fetch(access, endpoint, aid);
    if (!hasMore) this.parts.sealedEvents.alertOverdue(aid);
    return { isAnswered: true, again: hasMore ? 'soon' : undefined };
  }

  private note(aid: string, source: string, notes: Notes): void {
    this.notes.set(keyOf(aid, source), { ...this.notes.get(keyOf(aid, source)), ...notes });
  }
}

export function troubleIn({ trouble, isDetached }: LogIntake): Trouble | undefined {
  return isDetached ? unreadable('its answer leaves out the start of the log') : trouble;
}

function keyOf(aid: string, source: string): string {
  return `${aid} ${source}`;
}
