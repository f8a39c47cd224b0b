/** Goes up whenever an older keld would misread the store. docs/architecture.md describes the format. */
export const FORMAT_VERSION = 2;

/** The first characters of each kind of key. Everything under `projections` can be rebuilt from the journal. */
export const PREFIX = {
  meta: '!',
  journal: 'j',
  escrow: 'e',
  mailboxes: 'b',
  mail: 'm',
  alerts: 'a',
  nonces: 'n',
  following: 'f',
  commits: 'c',
  released: 'r',
  enrolments: 'o',
  /** Only in a backup, which carries the signing record too. */
  signingRecord: 's',
  /** Only in a backup. */
  tenants: 't',
  projections: 'p',
  logs: 'pl',
  positions: 'pp',
  firstSeen: 'pf',
  anchors: 'pa',
  places: 'pn',
  saids: 'pd',
  times: 'ph',
  replies: 'pr',
  registryEvents: 'pt',
  credentials: 'pc',
  kept: 'pk',
  guests: 'pg',
  allowed: 'pw',
  watches: 'pv',
  summaries: 'ps',
  issued: 'pi',
  issuances: 'pm',
  witnessesOfLog: 'px',
  logsOfWitness: 'py',
  blocks: 'pb',
  usage: 'pu',
  quotas: 'pq',
} as const;

export function rangeOf(prefix: string): { gte: string; lt: string } {
  return { gte: prefix, lt: `${prefix}\x7f` };
}

/** Fixed-width, so that keys sort as their numbers do. */
export function sortable(number: number): string {
  return number.toString(16).padStart(12, '0');
}
