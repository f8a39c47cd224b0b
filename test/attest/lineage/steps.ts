import { curveStep } from '../../../src/attest/lineage/curve-step.js';
import { hashStep } from '../../../src/attest/lineage/hash-step.js';
import { readStep } from '../../../src/attest/lineage/read-step.js';
import { START, type State } from '../../../src/attest/lineage/state.js';
import type { Step } from '../../../src/attest/lineage/steps.js';
import { curveWitness, hashWitness, readWitness } from '../../../src/attest/lineage/witnesses.js';

function partsOf(state: State, step: Exclude<Step, { type: 'begin' }>): [run: any, witness: any] {
  if (step.type === 'read') return [readStep, readWitness(state.log, step.event, step.part)];
  if (step.type === 'hash') return [hashStep, hashWitness(step.event, step.signing, step.part)];
  return [curveStep, curveWitness(step.event, step.signing)];
}

/** Runs a step's own code on plain values, which is quick. `edit` is a dishonest prover's change to its witness. */
export function take(state: State, step: Step, edit: (witness: any) => unknown = () => undefined): State {
  if (step.type === 'begin') return START;
  const [run, witness] = partsOf(state, step);
  edit(witness);
  return run(state, witness);
}

export const takeAll = (steps: Step[], from = START) => steps.reduce((state, step) => take(state, step), from);
