// The package's public surface. Whatever is exported here has to keep working in every later release.
export type { Mend } from './cesr/mending.js';
export type { OutcomeCode, Verdict } from './outcome.js';
export type { Counts, Problem } from './report.js';
export type { Status } from './rules/standing.js';
export { Verifier, type VerifierOptions, type VerifyReport, verifyStream } from './verifier.js';
export type { KeyState, LogState } from './views/key-state.js';
export type { CredentialState, RegistryState } from './views/registry-state.js';
