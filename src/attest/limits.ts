const KIB = 1024;
const MINUTE = 60;
const DAY = 24 * 60 * MINUTE;

/** Bounds on credentials and proofs. docs/credentials.md lists them. The first three are built into the circuits. */
export const ATTEST_LIMITS = {
  credentialsPerProof: 3,
  issuersPerQuorum: 7,
  /** Of a count or a time. */
  numberBits: 48,
  trustedIssuers: 64,
  signatures: 1024,
  proofLength: 64 * KIB,
  metadataFields: 32,
  metadataLength: 64 * KIB,
  callLength: 8 * KIB,
  zkAppArguments: 64,
  keyFileHeaderBytes: 16 * KIB,
  credentialSeconds: 366 * DAY,
  requestSeconds: DAY,
  bindingSeconds: DAY,
  /** How far two nodes' clocks may differ. */
  skewSeconds: 5 * MINUTE,
  /** Requests and bindings that have not expired. */
  nonces: 10_000,
  queuedSignatures: 256,
  queuedProofs: 32,
  taskMs: 15 * MINUTE * 1000,
  /** Each is a journal entry that a peer can cause. */
  sharesPerMinute: 60,
} as const;
