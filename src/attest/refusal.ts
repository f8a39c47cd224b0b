/** Why a credential, a presentation or a key file was refused. These names are stable: clients may act on them. */
export type CredentialRefusalCode =
  | 'malformed'
  | 'unsupported-version'
  | 'out-of-range'
  | 'not-an-issuer'
  | 'unknown-aid'
  | 'awaiting-receipts'
  | 'awaiting-delegator'
  | 'duplicitous'
  | 'abandoned'
  | 'bad-binding'
  | 'too-few-issuers'
  | 'repeated-issuer'
  | 'edited-credential'
  | 'edited-metadata'
  | 'untrusted-issuer'
  | 'expired-credential'
  | 'wrong-owner'
  | 'unmet-request'
  | 'unknown-request'
  | 'expired-request'
  | 'replayed'
  | 'wrong-verifier'
  | 'wrong-action'
  | 'wrong-claim'
  | 'rotated-keys'
  | 'not-controller'
  | 'bad-proof'
  | 'not-provable'
  | 'no-lineage'
  | 'wrong-lineage'
  | 'wrong-o1js'
  | 'not-allowed'
  | 'bad-key-file'
  | 'truncated-key-file'
  | 'wrong-circuit'
  | 'busy'
  | 'prover-failed';

/** The message is one sentence that names the cause. */
export class CredentialRefusal extends Error {
  constructor(
    readonly code: CredentialRefusalCode,
    message: string,
  ) {
    super(message);
  }
}
