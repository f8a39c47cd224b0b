import type { Ledger } from '../../kel/ledger/ledger.js';
import { type EventRef, type KeyEvent, otherNamesOf, priorOf } from '../../kel/messages.js';
import { contest } from '../../kel/rules/superseding.js';
import { signedEventOf, receiptBy } from '../../kel/rules/witnessing.js';
import { recentMap } from '../base/recent-map.js';

/** Where one witness stands against the watcher's verified state. */
export interface WitnessView {
  readonly aid: string;
  readonly state: 'even' | 'behind' | 'ahead' | 'forked' | 'unreachable';
  /** Its latest event, if it is known to have any. */
  readonly sn: string | null;
  /** How old that knowledge is, if there is any. */
  readonly ageSeconds: number | null;
}

interface Observation {
  readonly at: number;
  /** When the witness itself last gave this tip, or zero. Gossip can be replayed, so it does not count. */
  readonly polledAt: number;
  readonly tip: EventRef | undefined;
  /** The earliest event behind the tip that was not on the watcher's trunk. */
  readonly branch: KeyEvent | undefined;
}

/** What has lately been seen of each witness of each watched log. It is in memory, and polling fills it again. */
export class WitnessStates {
  private readonly seen = recentMap<Observation>(500_000);
  private readonly failedAt = recentMap<number>(500_000);

  constructor(
    private readonly ledger: Ledger,
    private readonly isWatched: (aid: string) => boolean,
  ) {}

  /** From gossip, which may come out of order. */
  heard(witness: string, event: KeyEvent): void {
    if (!this.isWatched(event.aid) || !this.ledger.witnesses(event.aid).includes(witness)) return;
    const held = this.seen.get(keyOf(event.aid, witness))?.tip;
    if (!held || held.sn <= event.sn || !this.ledger.isOn('head', held)) this.saw(event.aid, witness, [event], false);
  }

  /** From a witness's own replay, in its first-seen order. */
  saw(aid: string, witness: string, events: readonly KeyEvent[], isPolled = true): void {
    const bySaid = new Map(
      events.flatMap((event) => [event, ...otherNamesOf(event)].map(({ said }) => [said, event] as const)),
    );
    const tip = events.at(-1);
    let branch: KeyEvent | undefined;
    for (let event = tip; event && !this.ledger.isOn('head', event); event = bySaid.get(event.prior ?? ''))
      branch = event;
    const [at, before] = [Date.now(), this.seen.get(keyOf(aid, witness))];
    const polledAt = isPolled ? at : before?.tip?.said === tip?.said ? (before?.polledAt ?? 0) : 0;
    this.seen.set(keyOf(aid, witness), { at, polledAt, tip: tip && { aid, sn: tip.sn, said: tip.said }, branch });
    this.failedAt.delete(keyOf(aid, witness));
  }

  failed(aid: string, witness: string): void {
    this.failedAt.set(keyOf(aid, witness), Date.now());
  }

  /** When a poll last found the witness at the verified event, or zero. */
  evenAt(aid: string, witness: string): number {
    const seen = this.seen.get(keyOf(aid, witness));
    return seen && this.compare(aid, seen) === 'even' ? seen.polledAt : 0;
  }

  view(aid: string): WitnessView[] {
    return this.ledger.witnesses(aid).map((witness) => {
      const seen = this.seen.get(keyOf(aid, witness));
      // Gossip can be lost, and the receipt then come by sync. Only a poll can show that its signer has fallen back.
      const isOutdated = !seen || (seen.polledAt === 0 && this.compare(aid, seen) === 'behind');
      const observation = (isOutdated ? this.fromReceipts(aid, witness) : undefined) ?? seen;
      const failed = this.failedAt.has(keyOf(aid, witness));
      return {
        aid: witness,
        state: failed || !observation ? 'unreachable' : this.compare(aid, observation),
        sn: observation?.tip?.sn.toString(16) ?? null,
        ageSeconds: observation ? Math.max(0, Math.round((Date.now() - observation.at) / 1000)) : null,
      };
    });
  }

  /** With no word from a witness, its receipts show where it stood when they arrived. */
  private fromReceipts(aid: string, witness: string): Observation | undefined {
    const log = this.ledger.log(aid);
    const tip = [log?.head, log?.verified].find((ref) => ref && receiptBy(witness, signedEventOf(this.ledger, ref)));
    return tip && { at: this.ledger.get(tip).firstSeen?.time ?? 0, polledAt: 0, tip, branch: undefined };
  }

  private compare(aid: string, { tip, branch }: Observation): WitnessView['state'] {
    const { ledger } = this;
    const verifiedSn = ledger.log(aid)?.verified?.sn ?? -1;
    if (!tip) return 'behind';
    if (ledger.isOn('head', tip)) return tip.sn === verifiedSn ? 'even' : tip.sn < verifiedSn ? 'behind' : 'ahead';
    // The trunk may have moved since, so the place where the two part is looked for again.
    let parting = branch ?? ledger.find(tip)?.event;
    for (let prior; parting && (prior = priorOf(parting)) && !ledger.isOn('head', prior) && ledger.find(prior);)
      parting = ledger.get(prior).event;
    const holder = parting && ledger.at('head', aid, parting.sn)?.event;
    if (!parting || !holder || holder.said === parting.said) return 'ahead';
    const { result } = contest(ledger, parting, holder, 'head');
    return result === 'superseded' ? 'behind' : result === 'conflicts' ? 'forked' : 'ahead';
  }
}

function keyOf(aid: string, witness: string): string {
  return `${aid} ${witness}`;
}
