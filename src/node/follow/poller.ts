import type { Logger } from 'pino';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { KeyEvent, Signed } from '../../kel/messages.js';
import { OPERATOR } from '../../store/watches.js';
import type { Config } from '../config/config.js';
import { reasonOf } from '../base/errors.js';
import { httpUrlOf } from '../mail/routing.js';
import { recentMap } from '../base/recent-map.js';
import type { Alerts } from '../alerts/alerts.js';
import type { Fetcher } from './fetcher.js';
import type { WitnessStates } from './witness-states.js';
import type { WatchList } from './watch-list.js';

export interface PollerParts {
  readonly ledger: Ledger;
  readonly watchList: WatchList;
  readonly witnessStates: WitnessStates;
  readonly alerts: Alerts;
  readonly fetcher: Fetcher;
  readonly config: Config;
  readonly logger: Logger;
  readonly ownAid: string;
}

interface Silence {
  readonly since: number;
  failures: number;
  retryAt: number;
  alerted: boolean;
}

/** Asks the witnesses of each followed log for what is new. Each server has its own queue, so a slow one delays no other. */
export class Poller {
  private readonly queues = new Map<string, Map<string, () => Promise<void>>>();
  /** By AID and witness: the first-seen number, at that witness, of its latest event that is verified here. */
  private readonly cursors = recentMap<number>(500_000);
  /** The locations that a witness was last asked for. An OOBI brings the whole log, so it is not asked for at every poll. */
  private readonly askedFor = recentMap<string>(100_000, { ttl: NODE_LIMITS.outboundPauseMs });
  private readonly silences = recentMap<Silence>(100_000);
  private readonly workers = new Set<Promise<void>>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly parts: PollerParts) {}

  start(): void {
    const { watchList, config } = this.parts;
    const pollAll = (): void => watchList.followed().forEach((aid) => this.poll(aid));
    this.timer = setInterval(pollAll, config['poll-seconds'] * 1000);
    watchList.onFollow((aid) => this.poll(aid));
    pollAll();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const queue of this.queues.values()) queue.clear();
    await Promise.all(this.workers);
  }

  private poll(aid: string): void {
    try {
      this.schedule(aid);
    } catch (error) {
      this.parts.logger.error({ err: error, aid }, 'Could not poll for a log');
    }
  }

  private schedule(aid: string): void {
    const { ledger, watchList, fetcher, ownAid } = this.parts;
    if (!this.timer || !watchList.isFollowed(aid)) return;
    const witnesses = ledger.witnesses(aid).filter((witness) => witness !== ownAid);
    const located = witnesses.flatMap((witness) => {
      const url = URL.parse(httpUrlOf(ledger, witness)?.replace(/\/?$/, '/') ?? '');
      return url ? { witness, url } : [];
    });
    for (const { witness, url } of located)
      this.enqueue(url, `${aid} ${witness}`, () => this.pollWitness(aid, witness, url));
    if (located.length > 0) return;
    // With no witness to ask, the OOBIs are the only way to the log.
    for (const oobi of this.oobisFor(aid)) {
      this.enqueue(oobi, `${aid} ${oobi.href}`, async () => {
        const hadLog = ledger.log(aid) !== undefined;
        await fetcher.take(aid, (await fetcher.get(oobi, this.typedOrigin(aid, oobi))).messages);
        if (!hadLog && ledger.log(aid)) setImmediate(() => this.poll(aid));
      });
    }
  }

  private async pollWitness(aid: string, witness: string, base: URL): Promise<void> {
    const { ledger, fetcher, witnessStates } = this.parts;
    const key = `${aid} ${witness}`;
    const get = (path: string): ReturnType<Fetcher['get']> =>
      fetcher.get(new URL(path, base), this.typedOrigin(aid, base));
    const silence = this.silences.get(witness);
    let messages: Signed[];
    try {
      if (silence && performance.now() < silence.retryAt) {
        witnessStates.failed(aid, witness);
        return;
      }
      let fetched = await get(`log?pre=${aid}&fn=${(this.cursors.get(key) ?? 0).toString(16)}`);
      // Older witnesses lack that route, and one that has lost events lacks that number.
      if (fetched.status === 404) fetched = await get(`query?typ=kel&pre=${aid}`);
      if (fetched.status !== 200) throw new Error(`It answered with status ${fetched.status}.`);
      messages = fetched.messages;
      this.silences.delete(witness);
    } catch (error) {
      this.noteSilence(aid, witness);
      throw error;
    }

    await fetcher.take(
      aid,
      messages.filter((signed) => this.isNews(signed)),
    );
    const own = messages.filter(
      (signed): signed is Signed<KeyEvent> => signed.message.kind === 'event' && signed.message.aid === aid,
    );
    witnessStates.saw(
      aid,
      witness,
      own.map(({ message }) => message),
    );
    const cursor = own.findLast(({ message }) => ledger.isOn('verified', message))?.attachments.firstSeen?.number;
    // With none of them verified here, the two logs part before the cursor.
    if (cursor === undefined) this.cursors.delete(key);
    else this.cursors.set(key, cursor);

    const unlocated = this.unlocatedWitnesses(aid);
    if (unlocated.length === 0 || this.askedFor.get(key) === unlocated.join()) return;
    this.askedFor.set(key, unlocated.join());
    await fetcher.take(
      aid,
      (await get(`oobi/${aid}/witness`)).messages.filter((signed) => this.isNews(signed)),
    );
  }

  /** Most of each answer is known already, and need not be verified again. */
  private isNews({ message, attachments }: Signed): boolean {
    const held = message.kind === 'event' ? this.parts.ledger.find(message) : undefined;
    return (
      !held || attachments.witness.some(({ index }) => !held.signatures.witness.some((each) => each.index === index))
    );
  }

  private unlocatedWitnesses(aid: string): string[] {
    const { ledger } = this.parts;
    return [aid, ...ledger.delegators(aid)]
      .flatMap((each) => ledger.witnesses(each))
      .filter((witness) => httpUrlOf(ledger, witness) === undefined);
  }

  private noteSilence(aid: string, witness: string): void {
    const { witnessStates, alerts, config } = this.parts;
    if (!this.timer) return;
    const now = performance.now();
    const silence = this.silences.get(witness) ?? { since: now, failures: 0, retryAt: 0, alerted: false };
    this.silences.set(witness, silence);
    witnessStates.failed(aid, witness);
    silence.retryAt =
      now + Math.min(config['poll-seconds'] * 500 * 2 ** silence.failures++, NODE_LIMITS.outboundPauseMs);
    if (silence.alerted || now - silence.since < config['silent-seconds'] * 1000) return;
    silence.alerted = true;
    alerts.raise({ type: 'silent-witness', aid, witnesses: [witness] });
  }

  private oobisFor(aid: string): URL[] {
    return (this.parts.watchList.entries.get(aid) ?? []).flatMap(([, oobi]) => URL.parse(oobi ?? '') ?? []).slice(0, 4);
  }

  /** The server of an OOBI that the operator typed may be asked about that AID, wherever it is. */
  private typedOrigin(aid: string, url: URL): string | undefined {
    const typed = this.parts.watchList.entries.get(aid)?.find(([by]) => by === OPERATOR)?.[1];
    return URL.parse(typed ?? '')?.origin === url.origin ? url.origin : undefined;
  }

  private enqueue({ origin }: URL, key: string, task: () => Promise<void>): void {
    const running = this.queues.get(origin);
    const queue = (running ?? new Map<string, () => Promise<void>>()).set(key, task);
    if (running) return;
    this.queues.set(origin, queue);
    const worker = this.drain(origin, queue).finally(() => this.workers.delete(worker));
    this.workers.add(worker);
  }

  private async drain(origin: string, queue: Map<string, () => Promise<void>>): Promise<void> {
    for (const [key, task] of queue) {
      await task().catch((error: unknown) =>
        this.parts.logger.debug({ origin, reason: reasonOf(error) }, 'A poll failed'),
      );
      queue.delete(key);
    }
    this.queues.delete(origin);
  }
}
