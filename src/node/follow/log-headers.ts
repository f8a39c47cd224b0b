import type { Summary } from '../../kel/ledger/summary.js';

// What keld adds to its answers about a log, for other keld nodes. Other clients ignore it.

/** On an OOBI: the SAID of the latest event held, which the OOBI leaves out until it is verified. */
export const HEAD_HEADER = 'keld-head';
/** Present while the witness is held back from signing that log. */
export const HELD_HEADER = 'keld-held';

/** The same at any two nodes that hold the same head, receipts, duplicity proofs and registry events. */
export function etagOf({ sn, said, receipts, forks, registries }: Summary): string {
  return `W/"${[sn, said, receipts, forks, registries].join('.')}"`;
}

/** The sum of a log's duplicity proofs. It is zero if there are none, or if the tag is not keld's. */
export function forksIn(etag: string | undefined): number {
  return Number(/"\d+\.[\w-]+\.\d+\.(\d+)\.\d+/.exec(etag ?? '')?.[1] ?? 0);
}
