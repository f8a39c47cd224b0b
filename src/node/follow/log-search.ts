import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Store } from '../../store/store.js';
import { recentMap } from '../base/recent-map.js';
import type { Identity } from '../core/identity.js';
import type { Sources } from './sources.js';
import type { Visits } from './visits.js';
import type { WitnessStates } from './witness-states.js';

const PAUSE_MS = 10_000;
const RANKING_MS = 60_000;
const WITNESSES_RANKED = 256;

export interface LogSearchParts {
  readonly ledger: Ledger;
  readonly store: Store;
  readonly identity: Identity;
  readonly sources: Sources;
  readonly witnessStates: WitnessStates;
}

/**
 * Looks for a log that a witness may have lost whole, as when its backup was older than the log. A client sends only
 * its next event, which names no witness, so those with which this one shares the most logs are asked in turn.
 */
export class LogSearch {
  private readonly tried = recentMap<number>(1000, { ttl: PAUSE_MS });
  private ranking: { readonly at: number; readonly witnesses: Promise<string[]> } | undefined;
  private running = 0;

  constructor(
    private readonly parts: LogSearchParts,
    private readonly visits: Visits,
  ) {}

  async find(aid: string): Promise<void> {
    const { ledger, witnessStates } = this.parts;
    if (this.tried.has(aid) || this.running >= NODE_LIMITS.lostLogSearch.atOnce) return;
    this.tried.set(aid, 1);
    this.running++;
    try {
      if (!this.ranking || performance.now() - this.ranking.at > RANKING_MS)
        this.ranking = { at: performance.now(), witnesses: this.rank() };
      // A peer has told of every log that names this node, and must learn of no other.
      const witnesses = (await this.ranking.witnesses).filter((witness) => !witnessStates.isPeer(witness));
      for (const witness of witnesses.slice(0, NODE_LIMITS.lostLogSearch.witnesses))
        if (!ledger.log(aid)) await this.visits.ahead(aid, witness, 'changed');
    } finally {
      this.running--;
    }
  }

  /** One page of each witness's logs is enough to tell the regular ones. */
  private async rank(): Promise<string[]> {
    const { store, sources, identity } = this.parts;
    const isShared = (aid: string): boolean => store.witnessed.witnessesOf(aid).includes(identity.aid);
    const counts = new Map<string, number>();
    for await (const witness of store.witnessed.witnesses()) {
      if (witness === identity.aid || !sources.urlOf(witness)) continue;
      const page = await store.witnessed.logsOf(witness).next();
      if (!page.done && page.value.some(isShared)) counts.set(witness, page.value.length);
      if (counts.size === WITNESSES_RANKED) break;
    }
    return [...counts].sort(([, first], [, second]) => second - first).map(([witness]) => witness);
  }
}
