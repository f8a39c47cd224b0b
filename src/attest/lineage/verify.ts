import { lastStepOf, type LineageClaim, type LineageProof, type ProvedStep } from '../formats/lineage.js';
import type { O1jsVersion } from '../formats/values.js';
import type { Prover } from '../prover/prover.js';
import { CredentialRefusal } from '../refusal.js';
import { circuitKey } from '../snark-keys/circuit-keys.js';

export async function isStepProved(prover: Prover, o1js: O1jsVersion, { output, proof }: ProvedStep): Promise<boolean> {
  const key = await circuitKey('lineage', o1js);
  return prover.on(o1js).run('isProved', { circuit: 'lineage', key, proof, publicInput: [], publicOutput: output });
}

/** Gives what a proof shows, or refuses it. */
export async function checkLineage(prover: Prover, lineage: LineageProof): Promise<LineageClaim> {
  const { o1js, aid, sn, establishmentEvent } = lineage;
  if (await isStepProved(prover, o1js, lastStepOf(lineage))) return { aid, sn, establishmentEvent };
  throw new CredentialRefusal('bad-proof', `The proof does not show that ${establishmentEvent} descends from ${aid}.`);
}
