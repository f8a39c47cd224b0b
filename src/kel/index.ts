// The package's public surface. Whatever is exported here has to keep working in every later release.
export type { Bytes } from './bytes.js';
export type { Mend } from './cesr/mending.js';
export type { DidDocument, DidResolution } from './did/resolution.js';
export type { OutcomeCode, Verdict } from './outcome.js';
export { Refusal } from './refusal.js';
export type { Counts, Problem } from './report.js';
export type { Status } from './rules/status.js';
export type { SignatureVerdict } from './signing/signed-bytes.js';
export { type RequestOptions, type RequestVerdict, verifyRequest } from './signing/signed-request.js';
export type { HttpRequest } from './signing/signify-headers.js';
export { Verifier, type VerifierOptions, type VerifyReport, verifyStream } from './verifier.js';
export type { KeyState, LogState } from './views/key-state.js';
export type { KeyStateLookup } from './views/lineage.js';
export type { EventChoice, PastState } from './views/past-state.js';
export type { CredentialState, RegistryState } from './views/registry-state.js';
