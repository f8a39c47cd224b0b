import type { Frame } from '../cesr/parser.js';
import type { IndexedSignature, PublicKey } from '../crypto/signatures.js';
import type { Establishment, EventRef, Message, NextKeys } from '../messages.js';

export type DialectName = 'keri1';

/** A mapping between bytes and the message model. It holds no rule about how events follow one another. */
export interface Dialect {
  readonly name: DialectName;
  /** Reads a body and checks all that its bytes alone can show: fields, digests, and the prefix. */
  read(frame: Pick<Frame, 'body' | 'version'>): Message;
  readKey(text: string): PublicKey | undefined;
  writeReceipt(event: EventRef): Buffer;
  readonly commitment: Commitment;
}

/** How a rotation shows that its keys are the ones committed to. */
export interface Commitment {
  /** Whether this signature claims a place among the next keys that its key does hold. */
  isExposedBy(next: NextKeys, rotation: Establishment, signature: IndexedSignature): boolean;
  /** Whether these valid signatures carry the authority to rotate. */
  isOpenedBy(next: NextKeys, rotation: Establishment, signatures: readonly IndexedSignature[]): boolean;
  /** Whether any signatures by the rotation's keys could. */
  canBeOpenedBy(next: NextKeys, rotation: Establishment): boolean;
}
