import { type Cache, type Proof, type ProvablePure, SelfProof, type VerificationKey, ZkProgram } from 'o1js';
import { curveStep, CurveWitness } from './curve-step.js';
import { hashStep, HashWitness } from './hash-step.js';
import { readStep, ReadWitness } from './read-step.js';
import { START, State } from './state.js';

export type StepProof = Proof<undefined, State>;
type Method<Witness> = (earlier: StepProof, witness: Witness) => Promise<{ proof: StepProof }>;

interface LineageProgram {
  readonly name: string;
  compile(options: { cache: Cache }): Promise<{ verificationKey: VerificationKey }>;
  analyzeMethods(): Promise<Record<string, { rows: number; digest: string }>>;
  readonly begin: () => Promise<{ proof: StepProof }>;
  readonly read: Method<ReadWitness>;
  readonly hash: Method<HashWitness>;
  readonly curve: Method<CurveWitness>;
  readonly publicInputType: ProvablePure<undefined>;
  readonly publicOutputType: ProvablePure<State>;
}

function after<Witness>(
  step: (state: State, witness: Witness) => State,
): (earlier: StepProof, witness: Witness) => Promise<{ publicOutput: State }> {
  return (earlier, witness) => {
    earlier.verify();
    return Promise.resolve({ publicOutput: step(earlier.publicOutput, witness) });
  };
}

/** Only `begin` takes no earlier proof, and it starts from an empty log, whose first event must be an inception. */
const definition = {
  name: 'keld-v1-lineage',
  publicOutput: State,
  methods: {
    begin: { privateInputs: [], method: () => Promise.resolve({ publicOutput: START }) },
    read: { privateInputs: [SelfProof, ReadWitness], method: after(readStep) },
    hash: { privateInputs: [SelfProof, HashWitness], method: after(hashStep) },
    curve: { privateInputs: [SelfProof, CurveWitness], method: after(curveStep) },
  },
};
export const lineageProgram = ZkProgram(definition as never) as unknown as LineageProgram;

export const StepProof: typeof Proof<undefined, State> = ZkProgram.Proof(lineageProgram);
