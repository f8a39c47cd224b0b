import { setTimeout as sleep } from 'node:timers/promises';
import type { ProvedStep } from '../formats/lineage.js';
import type { Compiler } from '../mina/compiler.js';
import { lineageProgram, StepProof } from './program.js';
import type { Step } from './steps.js';
import { curveWitness, hashWitness, readWitness } from './witnesses.js';

export interface StepOrder {
  readonly step: Step;
  /** Absent only from the step that begins a log. */
  readonly earlier: ProvedStep | undefined;
}

/** Compiles the circuit if need be, frees what earlier work left behind, and gives the bytes still held. */
export async function prepareLineage(_none: null, compiler: Compiler): Promise<number> {
  await compiler.compile('lineage');
  // What a step holds outside the heap is freed only by finalizers, in a turn after its objects are collected.
  globalThis.gc?.();
  await sleep(10);
  return process.memoryUsage.rss();
}

export async function proveStep({ step, earlier }: StepOrder): Promise<ProvedStep> {
  const { publicOutput: output, proof } = (await prove(step, earlier)).toJSON();
  return { output, proof };
}

export function stepProofOf({ output, proof }: ProvedStep): Promise<StepProof> {
  return StepProof.fromJSON({
    proof,
    publicInput: [],
    publicOutput: [...output],
    maxProofsVerified: 1,
  }) as Promise<StepProof>;
}

async function prove(step: Step, earlier: ProvedStep | undefined): Promise<StepProof> {
  if (step.type === 'begin' || !earlier) return (await lineageProgram.begin()).proof;
  const before = await stepProofOf(earlier);
  switch (step.type) {
    case 'read':
      return (await lineageProgram.read(before, readWitness(before.publicOutput.log, step.event, step.part))).proof;
    case 'hash':
      return (await lineageProgram.hash(before, hashWitness(step.event, step.signing, step.part))).proof;
    case 'curve':
      return (await lineageProgram.curve(before, curveWitness(step.event, step.signing))).proof;
  }
}
