import type { Establishment } from './messages.js';

const BACKER_TRAITS = ['RB', 'NRB'];

/** Traits are fixed at inception, except that a rotation may switch between witnesses and registrar backers. */
export function traitsAfter(before: readonly string[] | undefined, { traits }: Establishment): readonly string[] {
  if (!before) return traits;
  const chosen = traits.findLast((trait) => BACKER_TRAITS.includes(trait));
  return chosen === undefined ? before : [...before.filter((trait) => !BACKER_TRAITS.includes(trait)), chosen];
}
