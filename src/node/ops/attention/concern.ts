export const CASES_SHOWN = 5;

/** One thing that is wrong. */
export interface Case {
  /** The log that it is about, if any. */
  readonly aid?: string;
  readonly witness?: string;
  readonly cause: string;
  readonly since?: string;
}

/** All that is wrong of one kind, and what to do about it. */
export interface Concern {
  readonly kind:
    | 'stalled'
    | 'fork'
    | 'hold'
    | 'own-signature'
    | 'damage'
    | 'tenants'
    | 'disk'
    | 'certificate'
    | 'webhook'
    | 'lineage'
    | 'unconfirmed'
    | 'silent-witness'
    | 'counting';
  readonly severity: 'grave' | 'warning';
  readonly title: string;
  /** How many cases there are. Only the first few are given. */
  readonly count: number;
  readonly cases: readonly Case[];
  /** Commands stand in double quotes. */
  readonly action: string;
}

export function concern(
  kind: Concern['kind'],
  severity: Concern['severity'],
  { title, cases, count = cases.length, action }: Pick<Concern, 'title' | 'cases' | 'action'> & { count?: number },
): Concern {
  return { kind, severity, title, count, cases: cases.slice(0, CASES_SHOWN), action };
}
