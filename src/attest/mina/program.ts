import type { Cache, Proof, ProvablePure, VerificationKey } from 'o1js';

// o1js does not export the types that it infers, so declarations cannot name them. These are the parts that keld uses.

export type Shape<Value> = ProvablePure<Value> & { empty(): Value };

export interface Program<Input, Witness extends unknown[]> {
  readonly name: string;
  compile(options: { cache: Cache }): Promise<{ verificationKey: VerificationKey }>;
  readonly prove: (input: Input, ...witness: Witness) => Promise<{ proof: Proof<Input, void> }>;
  readonly rawMethods: { readonly prove: (input: Input, ...witness: Witness) => Promise<void> };
  readonly publicInputType: Shape<Input>;
  readonly publicOutputType: ProvablePure<void>;
}

export type ProofClass<Input> = typeof Proof<Input, void>;
