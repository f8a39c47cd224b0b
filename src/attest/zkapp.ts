// The package's surface for contracts, as "keld/zkapp". It loads o1js, and must keep working in every later release.
import { type Cache, type JsonProof, type Proof, ZkProgram } from 'o1js';
import { presentationSchema } from './formats/presentation.js';
import { type PresentationRequest, requestSchema } from './formats/request.js';
import { parse } from './formats/values.js';
import { compileCache } from './mina/compile-cache.js';
import { Compiler } from './mina/compiler.js';
import { type KeyInput, keyRecursiveProgram, keySimpleProgram } from './mina/presentation-circuits.js';
import { expectedInput } from './mina/presenting.js';
import type { ProofClass } from './mina/program.js';

export { issuerId } from './mina/claims.js';
export { zkAppContext } from './mina/context.js';
export { textField } from './mina/hashes.js';

export type PresentationProof = Proof<KeyInput, void>;

/** A presentation by a Mina key, of the circuit `pk-simple`. */
export const SimplePresentationProof: ProofClass<KeyInput> = ZkProgram.Proof(keySimpleProgram);

/** A presentation by a Mina key, of the circuit `pk-recursive`. */
export const RecursivePresentationProof: ProofClass<KeyInput> = ZkProgram.Proof(keyRecursiveProgram);

/** A contract that takes a presentation can be compiled only after this. */
export async function compilePresentation(
  circuit: 'pk-simple' | 'pk-recursive',
  cache: Cache = compileCache(),
): Promise<void> {
  await new Compiler(cache).compile(circuit);
}

/** A presentation as its proof class's `fromJSON` takes it. The contract must still check its context and claims. */
export function proofJsonOf(input: unknown, asked: PresentationRequest): JsonProof {
  const { clientNonce, claims, proof } = parse(presentationSchema, input, 'presentation');
  const request = parse(requestSchema, asked, 'request');
  const { publicInput } = expectedInput({ occasion: { request, clientNonce, claims } });
  return { proof, publicInput, publicOutput: [], maxProofsVerified: claims[0]?.threshold === undefined ? 0 : 1 };
}
