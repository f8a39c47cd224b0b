import type { IndexedSignature, PublicKey, Signature } from '../crypto/signatures.js';

/** An event of a log that the context names. */
export interface EventId {
  readonly sn: number;
  readonly said: string;
}

/** A signature by a non-transferable AID, which is its own key. */
export interface Couple {
  readonly signer: PublicKey;
  readonly signature: Signature;
}

/** Signatures by a transferable AID, under the keys of one establishment event or else of its latest. */
export interface SignatureGroup {
  readonly aid: string;
  readonly establishment?: EventId;
  readonly signatures: readonly IndexedSignature[];
}

/** The attachments of a message that is nested in this one, as CESR text. */
export interface PathedMaterial {
  readonly path: readonly string[];
  readonly text: string;
}

/** What follows a message, decoded, and so the same whichever count codes carried it. */
export interface Attachments {
  controller: IndexedSignature[];
  witness: IndexedSignature[];
  couples: Couple[];
  groups: SignatureGroup[];
  pathed: PathedMaterial[];
  /** Where the sender says the anchor is. Nobody signs this, so validation finds anchors by itself. */
  sourceSeal?: EventId;
  firstSeen?: { readonly number: number; readonly timestamp: string };
  /** Signatures, by their bytes, that have already been verified over this event, and the key that each held under. */
  proved?: Map<Uint8Array, PublicKey>;
}

export function noAttachments(): Attachments {
  return { controller: [], witness: [], couples: [], groups: [], pathed: [] };
}
