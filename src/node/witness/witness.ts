import type { Witness } from '../../kel/rules/witnessing.js';
import type { Store } from '../../store/store.js';
import type { Admission } from '../core/admission.js';
import type { Identity } from '../core/identity.js';

/** This node as the validator's witness. `sign` is the only code that signs an event. */
export function createWitness({ aid, signer }: Identity, admission: Admission, store: Pick<Store, 'hold'>): Witness {
  return {
    aid,
    admits: (event) => !store.hold && admission.admitsEvent(event),
    sign: ({ event }) => signer.sign(event.raw),
  };
}
