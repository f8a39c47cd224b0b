import { Field, Poseidon, type PublicKey } from 'o1js';
import { actionText, identityOf } from '../formats/action.js';
import type { Occasion } from '../formats/presentation.js';
import { circuitFor, PINS, type PresentationCircuit } from '../snark-keys/pins.js';
import { type ClaimFields, ClaimSlots, claimSlotsOf } from './claims.js';
import { hashTagged, readPublicKey, TAG, textField } from './hashes.js';

interface ContextParts {
  readonly circuit: PresentationCircuit;
  readonly serverNonce: Field;
  readonly clientNonce: Field;
  readonly claims: ClaimFields[];
}

export interface ZkAppCall extends ContextParts {
  readonly address: PublicKey;
  readonly methodId: Field;
  readonly args: Field[];
}

function hashContext(tag: string, verifier: Field, action: Field, parts: ContextParts): Field {
  const claims = ClaimSlots.toFields(parts.claims);
  return hashTagged(tag, [
    Field(PINS[parts.circuit].hash),
    verifier,
    hashTagged(TAG.nonce, [parts.serverNonce, parts.clientNonce]),
    action,
    hashTagged(TAG.claims, [Field(claims.length), ...claims]),
  ]);
}

/** Runs in a contract's method as well as outside. A method id must fix the number of arguments. */
export function zkAppContext(call: ZkAppCall): Field {
  const action = Poseidon.hash([call.methodId, ...call.args]);
  return hashContext(TAG.zkAppContext, Poseidon.hash(call.address.toFields()), action, call);
}

/** The public inputs that every presentation has. Holder and verifier each compute them from their own values. */
export function publicInputOf({ request, clientNonce, claims }: Occasion): { context: Field; claims: ClaimFields[] } {
  const { action, verifier } = request;
  const parts = {
    circuit: circuitFor(request),
    serverNonce: Field(request.serverNonce),
    clientNonce: Field(clientNonce),
    claims: claimSlotsOf(claims),
  };
  const context =
    action.type === 'zk-app'
      ? zkAppContext({
          ...parts,
          address: readPublicKey(verifier),
          methodId: Field(action.methodId),
          args: action.args.map((each) => Field(each)),
        })
      : hashContext(TAG.httpsContext, textField(identityOf(verifier)), textField(actionText(action)), parts);
  return { context, claims: parts.claims };
}
