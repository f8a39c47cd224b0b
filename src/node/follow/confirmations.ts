import type { Ledger } from '../../kel/ledger/ledger.js';
import { confirmedAlone, confirmedAt, earliest, type ShownAt } from '../../kel/views/confirmation.js';
import { isOobi, type Sources } from './sources.js';
import type { WitnessStates } from './witness-states.js';

const OBJECTIONS_SHOWN = 4;

/** A source, as it may be shown. The rest of an OOBI's URL may hold a secret. */
export function describeSource(source: string): string {
  return isOobi(source) ? `the OOBI at ${new URL(source).origin}` : source;
}

/** When each log's verified state was last confirmed, and what stands in the way of confirming it again. */
export class Confirmations {
  constructor(
    private readonly ledger: Ledger,
    private readonly sources: Sources,
    private readonly states: WitnessStates,
  ) {}

  /** In milliseconds. Undefined if it never has been, since this node started. */
  at(aid: string): number | undefined {
    const time = confirmedAt(
      this.ledger,
      aid,
      this.bySource((log, source) => this.states.shownAt(log, source)),
    );
    return time === undefined ? undefined : Math.min(time, Date.now());
  }

  /** For those who read a state. */
  describe(aid: string): { confirmedAt: string | null; problem?: string | undefined } {
    const time = this.at(aid);
    return { confirmedAt: time === undefined ? null : new Date(time).toISOString(), problem: this.obstacleTo(aid) };
  }

  /** Why asking again is not expected to confirm a log, as a clause. */
  obstacleTo(aid: string): string | undefined {
    const own = this.ownObstacleTo(aid);
    if (own !== undefined) return own;
    for (const delegator of this.ledger.delegators(aid)) {
      const obstacle = this.ownObstacleTo(delegator);
      if (obstacle !== undefined) return `its delegator ${delegator} cannot be confirmed: ${obstacle}`;
    }
    return undefined;
  }

  private ownObstacleTo(aid: string): string | undefined {
    const { ledger, sources, states } = this;
    const objections = new Set<string>();
    const hope = (log: string, source: string): number | undefined => {
      const objection = states.objectionOf(log, source);
      if (objection !== undefined) objections.add(`${describeSource(source)}: ${objection}`);
      return objection === undefined ? 1 : undefined;
    };
    if (confirmedAlone(ledger, aid, this.bySource(hope)) !== undefined) return undefined;
    const log = ledger.log(aid);
    if (!log) for (const oobi of sources.oobisOf(aid)) hope(aid, oobi);
    const listed = [...objections].slice(0, OBJECTIONS_SHOWN).join('; ');
    if (!log && sources.oobisOf(aid).length === 0) return 'its log is not held, and there is no OOBI to get it from';
    if (!log) return `its log has not been fetched${listed && ` (${listed})`}`;
    if (!log.verified) return 'none of its events is fully verified';
    return listed === ''
      ? 'it has no witnesses, and is not watched at an OOBI'
      : `too few of its sources vouch for it (${listed})`;
  }

  private bySource(timeOf: (aid: string, source: string) => number | undefined): ShownAt {
    return (aid, witness) =>
      witness === undefined
        ? earliest(this.sources.oobisOf(aid).map((oobi) => timeOf(aid, oobi)))
        : timeOf(aid, witness);
  }
}
