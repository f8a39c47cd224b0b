import fc from 'fast-check';
import { Log } from './controller.js';
import { type Key, keys, witnessKeys } from './keys.js';

const plan = fc.array(
  fc.record({ actor: fc.nat(2), action: fc.constantFrom('interact', 'rotate', 'swap-witness', 'recover') }),
  { maxLength: 10 },
);

/**
 * An honest history of a root, its delegate and that one's delegate, with recoveries, cut into the smallest messages:
 * each copy of an event has one signature, and each receipt one witness. `extraWitness` signs for itself.
 */
export function histories(extraWitness?: string) {
  return plan.chain((steps) => {
    const events: Log[] = [];
    const tips: Log[] = [];
    const record = (actor: number, event: Log) => {
      events.push(event);
      tips[actor] = event;
      if (actor > 0 && event.establishes) record(actor - 1, tips[actor - 1]!.approve(event));
    };
    for (const actor of [0, 1, 2]) {
      const witnesses = [...witnessKeys(2), ...(extraWitness ? [extraWitness] : [])];
      record(actor, Log.incept({ keys: keys(2), next: keys(2), witnesses, delegator: tips[actor - 1] }));
    }
    for (const { actor, action } of steps) {
      const tip = tips[actor]!;
      if (action === 'recover') events.push(tip.interact());
      const change = action === 'swap-witness' ? { cuts: tip.witnesses.slice(0, 1), adds: witnessKeys(1) } : {};
      record(actor, action === 'interact' ? tip.interact() : tip.rotate({ next: keys(2), ...change }));
    }
    const messages = events.flatMap((event) => [
      ...event.keys.map((key) => event.signed([key])),
      ...event.witnesses
        .filter((witness): witness is Key => typeof witness !== 'string')
        .map((witness) => event.receipt(witness)),
    ]);
    return fc
      .shuffledSubarray(messages, { minLength: messages.length })
      .map((shuffled) => ({ tips, shuffled, [fc.toStringMethod]: () => JSON.stringify(steps) }));
  });
}
