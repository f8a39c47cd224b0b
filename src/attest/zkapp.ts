// The package's surface for contracts, as "keld/zkapp". It loads o1js, and must keep working in every later release.
import { type Cache, type Field, type JsonProof, type Proof, ZkProgram } from 'o1js';
import { lastStepOf, lineageSchema } from './formats/lineage.js';
import { presentationSchema } from './formats/presentation.js';
import { type PresentationRequest, requestSchema } from './formats/request.js';
import { parse, requireO1js } from './formats/values.js';
import { StepProof } from './lineage/program.js';
import { stepProofOf } from './lineage/proving.js';
import { compileCache } from './mina/compile-cache.js';
import { Compiler } from './mina/compiler.js';
import { O1JS_VERSION } from './mina/loaded-o1js.js';
import { type KeyInput, keyRecursiveProgram, keySimpleProgram } from './mina/presentation-circuits.js';
import { expectedInput } from './mina/presenting.js';
import type { ProofClass } from './mina/program.js';

export { textOf as primitiveFields } from './lineage/gadgets/text.js';
export { O1JS_VERSION };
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
  const { clientNonce, claims, proof, o1js } = parse(presentationSchema, input, 'presentation');
  requireO1js('presentation', { o1js }, O1JS_VERSION);
  const request = parse(requestSchema, asked, 'request');
  const { publicInput } = expectedInput({ occasion: { request, clientNonce, claims } });
  return { proof, publicInput, publicOutput: [], maxProofsVerified: claims[0]?.threshold === undefined ? 0 : 1 };
}

/** What `keld proof make` proves. A contract must read it with `verifiedLineage`, since each step is such a proof too. */
export type LineageProof = StepProof;
export const LineageProof: typeof StepProof = StepProof;

/** A contract that takes a lineage proof can be compiled only after this. It takes minutes, and about 6 GB. */
export async function compileLineage(cache: Cache = compileCache()): Promise<void> {
  await new Compiler(cache).compile('lineage');
}

/** Reads the JSON of a proof's file. */
export async function lineageProofOf(input: unknown): Promise<LineageProof> {
  const lineage = parse(lineageSchema, input, 'proof');
  requireO1js('proof', lineage, O1JS_VERSION);
  return stepProofOf(lastStepOf(lineage));
}

/** For a contract's method. The AID and the event's SAID are as `primitiveFields` gives them. */
export function verifiedLineage(proof: LineageProof): { aid: Field[]; sn: Field; establishmentEvent: Field[] } {
  proof.verify();
  const { isProved, log } = proof.publicOutput;
  isProved.assertTrue('the proof is not finished');
  return { aid: log.aid, sn: log.length.sub(1), establishmentEvent: log.latest };
}
