/** Bounds on one message and one log. Each is well above real use; docs/limits.md explains them. */
export const LIMITS = {
  bodyBytes: 1 << 20,
  attachmentBytes: 1 << 20,
  nesting: 64,
  keys: 1024,
  /** In one list. Each costs dozens of times an Ed25519 key to check. */
  ecdsaKeys: 128,
  /** In a rotation of a draft log, unless it had more before. Many more would let anyone open its XOR commitment. */
  draftRotationKeys: 12,
  witnesses: 256,
  delegationDepth: 2048,
  weightDigits: 20,
  /** After this many bad signatures, the rest of a message's signatures are not checked. */
  badSignatures: 64,
  /** Signatures on one event by parties that are neither its controller nor its witnesses. */
  endorsements: 32,
  /** Past this many, a log keeps a new duplicity proof only if it is graver than those it has. */
  forks: 64,
  repliesPerAid: 128,
  registriesPerCredential: 16,
  urlLength: 2048,
} as const;
