import { Bool, type Field, Provable, Struct } from 'o1js';
import type { Shape } from '../mina/program.js';
import { assertSignature, bitsOfWords, SCALAR_BITS } from './gadgets/ed25519.js';
import { hashSigner, Signer } from './hash-step.js';
import { Hashing, isSettled, type State } from './state.js';

export interface CurveWitness {
  readonly signer: Signer;
  /** The signature's second half. */
  readonly response: Bool[];
}
export const CurveWitness: Shape<CurveWitness> = Struct({
  signer: Signer,
  response: Provable.Array(Bool, SCALAR_BITS),
});

/** Checks the signature whose message has been hashed, and counts it. */
export function curveStep(state: State, { signer, response }: CurveWitness): State {
  const { log, hashing } = state;
  hashing.isWhole.assertTrue('no message has been hashed');
  hashSigner(signer).assertEquals(hashing.signer, 'the message was hashed for another signer');
  const [commitment, key] = [bitsOfWords(signer.lead.slice(0, 4)), bitsOfWords(signer.lead.slice(4))];
  assertSignature({ key, commitment, response, digest: bitsOfWords(hashing.sha512) });

  const lessOne = (owed: Field, counts: Bool): Field => owed.sub(counts.and(owed.equals(0).not()).toField());
  const debt = {
    ...state.debt,
    signers: lessOne(state.debt.signers, Bool(true)),
    committedSigners: lessOne(state.debt.committedSigners, signer.digestBit.equals(0).not()),
    countedKeys: state.debt.countedKeys.add(signer.keyBit),
    countedDigests: state.debt.countedDigests.add(signer.digestBit),
  };
  return { ...state, isProved: isSettled(debt).and(log.endsWithEstablishment), debt, hashing: Hashing.empty() };
}
