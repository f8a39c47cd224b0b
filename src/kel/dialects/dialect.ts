import type { Codes } from '../cesr/attachment-writer.js';
import type { EventId } from '../cesr/attachments.js';
import type { VersionedBody } from '../cesr/body-reader.js';
import type { IndexedSignature, PublicKey } from '../crypto/signatures.js';
import type { Establishment, EventRef, KeyEvent, Message } from '../messages.js';
import type { Refusal } from '../refusal.js';

export const DIALECT_NAMES = ['keri1', 'keri2', 'keri1-oldpad', 'kid2021', 'kid2020'] as const;
export type DialectName = (typeof DIALECT_NAMES)[number];

/** A mapping between bytes and the message model. It holds no rule about how events follow one another. */
export interface Dialect {
  readonly name: DialectName;
  /** The one other dialect from which a log may move to this one. */
  readonly succeeds?: DialectName;
  readonly codes: Codes;
  /** For a receipt's couples, if they differ. */
  readonly receiptCodes?: Codes;
  readonly commitment: Commitment;
  /** Reads a body and checks all that its bytes alone can show: fields, digests, and the prefix. */
  read(frame: VersionedBody): Message;
  readKey(text: string): PublicKey | undefined;
  writeReceipt(event: EventRef & Partial<Pick<KeyEvent, 'raw'>>): Buffer;
  /** Where an event does not state its own digest, the other ways in which a message may name it. */
  otherNamesOf?(event: KeyEvent): readonly EventId[];
}

/** How a rotation shows that its keys are the ones that the prior establishment event committed to. */
export interface Commitment {
  /** Whether this signature claims a place among the next keys that its key does hold. */
  isExposedBy(prior: Establishment, rotation: Establishment, signature: IndexedSignature): boolean;
  /** Whether these valid signatures carry the authority to rotate. */
  isOpenedBy(prior: Establishment, rotation: Establishment, signatures: readonly IndexedSignature[]): boolean;
  /** Why no signatures by the rotation's keys could, if none could. */
  obstacle(prior: Establishment, rotation: Establishment): Refusal | undefined;
}
