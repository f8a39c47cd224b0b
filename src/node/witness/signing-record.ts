/** An event, as far as the signing record is concerned. */
export interface Signing {
  readonly aid: string;
  readonly sn: number;
  readonly said: string;
  /** The sequence number of the establishment event whose keys rule it. For a rotation, that is its own. */
  readonly establishment: number;
}

/** Where the record is kept. What is appended must be on disk before any signature made after it leaves the node. */
export interface Signings {
  /** The last one of a log that was appended as the latest. */
  latest(aid: string): Signing | undefined;
  at(aid: string, sn: number): readonly Signing[];
  append(signing: Signing, isLatest: boolean): void;
}

/**
 * What this key has signed, and the last word on what it may sign. It asks nothing of the ledger.
 *
 * The rule: within a log, the pair (establishment, sn) only goes up. A second event at a position has the same pair as
 * the first, or a lower one, and is refused. The exception is the one that KERI makes. A recovery is a rotation after
 * the latest one, so it and the events that follow it have a higher pair than the interactions that they supersede.
 */
export class SigningRecord {
  constructor(private readonly signings: Signings) {}

  /**
   * Whether the event may be signed. If so, it is in the record when this returns.
   * `delegatorReplaces` says whether the delegator has approved this rotation in place of one at the same position,
   * which only the delegator's log can show.
   */
  claim(event: Signing, prior: Signing | undefined, delegatorReplaces: (signed: Signing) => boolean): boolean {
    if (this.has(event)) return true;
    if (prior && !this.has(prior) && this.at(prior).some((signed) => !isAfter(prior, signed))) return false;

    const rivals = this.at(event);
    const notSuperseded = rivals.filter((signed) => !isAfter(event, signed));
    const isLatest = this.isAfterLatest(event) || (notSuperseded.length > 0 && notSuperseded.every(delegatorReplaces));
    if (!isLatest && rivals.length > 0) return false;
    this.signings.append(event, isLatest);
    return true;
  }

  /** Adds what this key turns out to have signed, and returns whether that was news. It refuses nothing. */
  remember(event: Signing, isDelegatedRotationAtHead: boolean): boolean {
    if (this.has(event)) return false;
    this.signings.append(event, this.isAfterLatest(event) || (isDelegatedRotationAtHead && this.at(event).length > 0));
    return true;
  }

  latest(aid: string): Signing | undefined {
    return this.signings.latest(aid);
  }

  has(event: Pick<Signing, 'aid' | 'sn' | 'said'>): boolean {
    return this.at(event).some(({ said }) => said === event.said);
  }

  /** All that has been signed at an event's position. */
  at({ aid, sn }: Pick<Signing, 'aid' | 'sn'>): readonly Signing[] {
    return this.signings.at(aid, sn);
  }

  /** All that has been signed for a log. A recovery may have left some beyond the latest. */
  allOf(aid: string): Signing[] {
    const [all, latest] = [[] as Signing[], this.latest(aid)?.sn ?? -1];
    for (let sn = 0, here; (here = this.at({ aid, sn })).length > 0 || sn <= latest; sn++) all.push(...here);
    return all;
  }

  private isAfterLatest(event: Signing): boolean {
    const latest = this.latest(event.aid);
    return !latest || isAfter(event, latest);
  }
}

function isAfter(event: Signing, other: Signing): boolean {
  return (event.establishment - other.establishment || event.sn - other.sn) > 0;
}
