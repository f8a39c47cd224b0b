import { aidOf, type PublicKey } from './crypto/signatures.js';
import { LIMITS } from './limits.js';
import type { WitnessChange } from './messages.js';
import { quote, Refusal } from './refusal.js';

/** Cuts come first, in any order. Adds are then appended, except those already listed. */
export function applyWitnessChange(current: readonly PublicKey[], { cuts, adds }: WitnessChange): readonly PublicKey[] {
  if (cuts.length + adds.length === 0) return current;
  const kept = current.filter(({ text }) => !cuts.includes(text));
  return [...kept, ...adds.filter((added) => placeOf(aidOf(added), kept) < 0)];
}

/** The list after a change, if the change is a valid one. */
export function checkWitnessChange(current: readonly PublicKey[], change: WitnessChange): readonly PublicKey[] {
  const { cuts, adds, threshold } = change;
  for (const list of [cuts, adds.map(({ text }) => text)]) {
    const repeated = list.find((aid, place) => list.indexOf(aid) !== place);
    if (repeated !== undefined) throw new Refusal('bad-witnesses', `The witness ${quote(repeated)} is listed twice.`);
  }
  const stranger = cuts.find((aid) => !current.some(({ text }) => text === aid));
  if (stranger !== undefined)
    throw new Refusal('bad-witnesses', `The event cuts ${quote(stranger)}, which is not a witness.`);
  const witnesses = applyWitnessChange(current, change);
  if (witnesses.length > LIMITS.witnesses) {
    throw new Refusal(
      'too-large',
      `The log would have ${witnesses.length} witnesses, and the limit is ${LIMITS.witnesses}.`,
    );
  }
  if (threshold > witnesses.length || (threshold === 0 && witnesses.length > 0)) {
    throw new Refusal(
      'bad-witnesses',
      `A witness threshold of ${threshold} does not fit a list of ${witnesses.length} witnesses.`,
    );
  }
  return witnesses;
}

/** `aid` is in today's padding, whichever the list has. */
export function placeOf(aid: string, witnesses: readonly PublicKey[]): number {
  return witnesses.findIndex((witness) => aidOf(witness) === aid);
}
