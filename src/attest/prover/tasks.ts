import { prepareLineage, proveStep } from '../lineage/proving.js';
import { checkCredential, isProved } from '../mina/checking.js';
import type { Compiler } from '../mina/compiler.js';
import {
  bindingFields,
  countersign,
  isCountersigned,
  isPossessed,
  isShare,
  issueRecursive,
  issueSimple,
  keyFromEntropy,
  keyFromSecret,
  signPossession,
  signShare,
} from '../mina/issuing.js';
import { expectedInput, present, textToSign } from '../mina/presenting.js';
import { issueForWallet } from '../mina/wallet.js';
import type { CompiledKey } from '../snark-keys/circuit-keys.js';
import type { Circuit } from '../snark-keys/pins.js';

/** All that needs o1js. Each task takes and gives plain data. Only the child process may import this for its values. */
export const TASKS = {
  keyFromEntropy,
  keyFromSecret,
  signPossession,
  isPossessed,
  bindingFields,
  countersign,
  isCountersigned,
  issueSimple,
  issueForWallet,
  signShare,
  isShare,
  issueRecursive,
  checkCredential,
  textToSign,
  present,
  expectedInput,
  isProved,
  prepareLineage,
  proveStep,
  compile: (circuit: Circuit, compiler: Compiler): Promise<CompiledKey> => compiler.compile(circuit),
} satisfies Record<string, (input: never, compiler: Compiler) => unknown>;

export type TaskName = keyof typeof TASKS;
export type InputOf<Name extends TaskName> = Parameters<(typeof TASKS)[Name]>[0];
export type OutputOf<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>;
