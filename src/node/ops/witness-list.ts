import { setImmediate } from 'node:timers/promises';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { formatTime } from '../../kel/time.js';
import type { Store } from '../../store/store.js';
import { Recount } from '../base/recount.js';
import type { Sources } from '../follow/sources.js';
import type { WatchList } from '../follow/watch-list.js';
import type { WitnessStates, WitnessView } from '../follow/witness-states.js';
import { unlessCorrupt } from '../resolve/census.js';

const LOGS_PER_SLICE = 100;
const TROUBLES: readonly WitnessView['state'][] = ['unreachable', 'unlocated', 'unreadable'];

export interface WitnessListParts {
  readonly identity: { readonly aid: string };
  readonly store: Store;
  readonly ledger: Ledger;
  readonly sources: Sources;
  readonly watchList: WatchList;
  readonly witnessStates: WitnessStates;
  readonly network: { readonly peers: readonly { readonly aid: string }[] } | undefined;
}

/** Another witness of the logs that this node keeps. */
export interface OtherWitness {
  readonly aid: string;
  readonly url: string | null;
  /** A peer tells of changes itself. The logs that this node only witnesses are asked about when something is missing. */
  readonly contact: 'peer' | 'polled' | 'on-demand';
  /** The worst of its standings in those logs. `unknown` if nothing has been seen of it. */
  readonly state: WitnessView['state'] | 'unknown';
  readonly logs: number;
  /** In how many logs it is known to be behind, and by how many events in all. */
  readonly behind: { readonly logs: number; readonly events: number };
  readonly lastHeard: string | null;
  readonly problem: string | null;
  /** A log in which it has that state, unless all is well. */
  readonly example: string | null;
}

const WORST_FIRST: readonly OtherWitness['state'][] = ['forked', ...TROUBLES, 'behind', 'ahead', 'even', 'unknown'];

/** The other witnesses of the kept logs, those in trouble first. */
export class WitnessList {
  private readonly recount = new Recount(() => this.listAll());

  constructor(private readonly parts: WitnessListParts) {}

  /** Undefined while the first count of a large store goes on. */
  get(): Promise<{ total: number; witnesses: OtherWitness[] } | undefined> {
    return this.recount.get();
  }

  private async listAll(): Promise<{ total: number; witnesses: OtherWitness[] }> {
    const { store, identity, network } = this.parts;
    const peers = new Set(network?.peers.map(({ aid }) => aid));
    const rank = ({ state }: OtherWitness): number => WORST_FIRST.indexOf(state);
    const witnesses: OtherWitness[] = [];
    const keepWorst = (): unknown =>
      witnesses
        .sort((first, second) => rank(first) - rank(second) || second.logs - first.logs)
        .splice(NODE_LIMITS.witnessesListed);
    let total = 0;
    for await (const aid of store.witnessed.witnesses()) {
      const witness = aid === identity.aid ? undefined : await this.describe(aid, peers.has(aid));
      if (!witness?.logs) continue;
      total++;
      if (witnesses.push(witness) >= 2 * NODE_LIMITS.witnessesListed) keepWorst();
    }
    keepWorst();
    return { total, witnesses };
  }

  private async describe(aid: string, isPeer: boolean): Promise<OtherWitness> {
    const { store, ledger, sources, watchList } = this.parts;
    const behind = { logs: 0, events: 0 };
    let worst: Pick<OtherWitness, 'state' | 'problem' | 'example'> = { state: 'unknown', problem: null, example: null };
    let [logs, read, isPolled, leastAge] = [0, 0, false, Infinity];
    for await (const page of store.witnessed.logsOf(aid)) {
      for (const log of page) {
        if (++read % LOGS_PER_SLICE === 0) await setImmediate();
        const view = unlessCorrupt(() => this.viewOf(log, aid));
        if (!view) continue;
        const { state, sn, ageSeconds, reason = null } = view;
        logs++;
        isPolled ||= watchList.isFollowed(log);
        leastAge = Math.min(leastAge, ageSeconds ?? Infinity);
        if (WORST_FIRST.indexOf(state) < WORST_FIRST.indexOf(worst.state))
          worst = { state, problem: reason, example: state === 'even' ? null : log };
        const lacking = (ledger.log(log)?.verified?.sn ?? -1) - (sn === null ? -1 : parseInt(sn, 16));
        if (ageSeconds === null || state === 'forked' || lacking <= 0) continue;
        behind.logs++;
        behind.events += lacking;
      }
    }
    return {
      aid,
      url: unlessCorrupt(() => sources.urlOf(aid)?.href) ?? null,
      contact: isPeer ? 'peer' : isPolled ? 'polled' : 'on-demand',
      ...worst,
      logs,
      behind,
      lastHeard: leastAge === Infinity ? null : formatTime(Date.now() - leastAge * 1000),
    };
  }

  private viewOf(log: string, witness: string): (Omit<WitnessView, 'state'> & Pick<OtherWitness, 'state'>) | undefined {
    const { store, watchList, witnessStates } = this.parts;
    if (!store.retention.isKept(log) || watchList.wasRemoved(log)) return undefined;
    const view = witnessStates.view(log).find(({ aid }) => aid === witness);
    // One that has merely not been asked is in no trouble.
    const isUnasked = view && TROUBLES.includes(view.state) && !witnessStates.troubleOf(log, witness);
    return isUnasked ? { ...view, state: 'unknown', reason: undefined } : view;
  }
}
