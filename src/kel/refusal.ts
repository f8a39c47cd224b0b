/** Why a message was refused. These names are stable: clients may act on them. */
export type RefusalCode =
  | 'not-cesr'
  | 'truncated'
  | 'too-large'
  | 'unsupported-version'
  | 'malformed-body'
  | 'white-space'
  | 'repeated-label'
  | 'malformed-attachment'
  | 'malformed-field'
  | 'wrong-fields'
  | 'unsupported-type'
  | 'unsupported-key'
  | 'wrong-said'
  | 'wrong-prefix'
  | 'bad-threshold'
  | 'bad-witnesses'
  | 'unsigned'
  | 'bad-signature'
  | 'malformed-signature'
  | 'wrong-prior'
  | 'uncommitted-keys'
  | 'not-transferable'
  | 'establishment-only'
  | 'wrong-rotation-type'
  | 'mixed-dialects'
  | 'dialect-off'
  | 'bad-traits'
  | 'delegation-forbidden'
  | 'superseded'
  | 'wrong-signer'
  | 'bad-registry-event'
  | 'registry-conflict'
  | 'escrow-full'
  | 'not-a-witness'
  | 'not-admitted'
  | 'blocked'
  | 'over-quota'
  | 'code-required'
  | 'wrong-code'
  | 'stale-code'
  | 'too-many-codes'
  | 'already-enrolled'
  | 'guest-quota'
  | 'unknown-recipient'
  | 'mailbox-full'
  | 'unknown-route'
  | 'stale-query'
  | 'wrong-addressee'
  | 'unknown-aid'
  | 'duplicitous'
  | 'not-found'
  | 'stale'
  | 'bad-request'
  | 'busy'
  | 'rate-limited'
  | 'overloaded'
  | 'too-slow'
  | 'not-signing'
  | 'already-signed'
  | 'unknown-tenant'
  | 'tenant-down'
  | 'tenant-conflict'
  | 'disk-full';

/** Input that keld will not take. The message is one sentence that names the cause. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalCode,
    message: string,
    /** Where in its body the message goes wrong, if one place can be named. */
    readonly at?: number,
  ) {
    super(message);
  }
}

/** Makes someone else's text safe to show in a message, a log or a terminal. */
export function quote(text: string, maxLength = 96): string {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength)}...` : text;
  return JSON.stringify(shown).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
