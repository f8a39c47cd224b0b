import type { Codes } from './cesr/attachment-writer.js';
import type { Attachments, Couple, EventId } from './cesr/attachments.js';
import type { VersionedBody } from './cesr/body-reader.js';
import type { Table } from './cesr/count-codes.js';
import type { IndexedSignature, PublicKey } from './crypto/signatures.js';
import type { DialectName } from './dialects/names.js';
import type { Refusal } from './refusal.js';
import type { Threshold } from './threshold.js';

/** Names one event of one log. */
export interface EventRef extends EventId {
  readonly aid: string;
}

export interface Seal extends EventRef {
  /** Its place among the anchors of its event. */
  readonly index: number;
  /** Only a seal with its labels in the specified order can approve a delegated event. */
  readonly ordered: boolean;
}

interface Received {
  readonly dialect: Dialect;
  /** The body exactly as it was sent, which is what digests and signatures cover. */
  readonly raw: Buffer;
}

/** The commitment to the next keys. Only its dialect knows how a rotation opens it. */
export interface NextKeys {
  readonly digests: readonly string[];
  readonly threshold: Threshold | undefined;
}

export interface WitnessChange {
  readonly cuts: readonly string[];
  /** At inception, the whole list. */
  readonly adds: readonly PublicKey[];
  readonly threshold: number;
}

interface EventBase extends Received, EventRef {
  readonly kind: 'event';
  /** The SAID of the event before; an inception has none. */
  readonly prior: string | undefined;
  readonly seals: readonly Seal[];
}

export interface Interaction extends EventBase {
  readonly type: 'ixn';
}

export interface Establishment extends EventBase {
  readonly type: 'icp' | 'dip' | 'rot' | 'drt';
  readonly keys: readonly PublicKey[];
  readonly threshold: Threshold;
  readonly next: NextKeys;
  readonly witnessChange: WitnessChange;
  readonly traits: readonly string[];
  /** Named by a delegated inception only. */
  readonly delegator: string | undefined;
  /** In the drafts, a delegated event says where its anchor is to be. */
  readonly anchoredAt?: AnchorPlace | undefined;
  /** Present if its backers are ledger registrars: those for which it has a seal. */
  readonly registrars?: readonly string[];
}

/** An event that may not exist yet, named by its place, its type and the digest of the event before it. */
export interface AnchorPlace {
  readonly aid: string;
  readonly sn: number;
  readonly type: string;
  readonly prior: string;
}

export type KeyEvent = Interaction | Establishment;

/** Names an event, by its place alone if `said` is empty. The signatures attached cover that event, not the receipt. */
export interface Receipt extends Received, EventRef {
  readonly kind: 'receipt';
  /** The establishment event under whose keys the attached indexed signatures are made, if the body names one. */
  readonly endorser?: EventRef | undefined;
  /** Signatures that are in the body itself. */
  readonly enclosed?: readonly Couple[] | undefined;
}

interface Routed extends Received {
  readonly said: string;
  readonly route: string;
  readonly microseconds: number;
}

/** What an AID says about where it, or an endpoint that serves it, is to be found; or whom it wants watched. */
export type Claim = { readonly aid: string } & (
  | { readonly type: 'location'; readonly scheme: string; readonly url: string }
  | { readonly type: 'role'; readonly role: string; readonly endpoint: string; readonly allowed: boolean }
  | {
      readonly type: 'watch';
      readonly watcher: string;
      readonly watched: string;
      readonly oobi: string | undefined;
      readonly allowed: boolean;
    }
);

/** What a key-state notice says. It is its signer's word, and proves nothing about the log. */
export interface Notice extends EventRef {
  readonly witnesses: readonly string[];
  readonly delegator: string | undefined;
}

export interface Reply extends Routed {
  readonly kind: 'reply';
  readonly claim: Claim | undefined;
  readonly notice: Notice | undefined;
}

export interface Forward {
  readonly recipient: string;
  readonly topic: string;
  /** The bytes of each enclosed message, by its label. */
  readonly enclosures: ReadonlyMap<string, Buffer>;
}

export interface Exchange extends Routed {
  readonly kind: 'exchange';
  readonly sender: string;
  readonly forward: Forward | undefined;
}

export interface LogQuestion {
  readonly aid: string;
  /** Answer once the log has reached this sequence number, or holds this seal. */
  readonly reached?: number;
  readonly seal?: EventRef;
  readonly fromFirstSeen?: number;
}

export type Question =
  | { readonly type: 'mailbox'; readonly aid: string; readonly topics: ReadonlyMap<string, number> }
  | ({ readonly type: 'log' } & LogQuestion)
  | { readonly type: 'key-state'; readonly aid: string }
  | { readonly type: 'registry-log' | 'registry-state'; readonly registry: string; readonly credential?: string };

export interface Query extends Routed {
  readonly kind: 'query';
  /** The node that the query was written for. */
  readonly addressee: string | undefined;
  readonly question: Question | undefined;
}

/** An event in a transaction event log (TEL): that of a credential registry, or of one credential in it. */
export interface RegistryEvent extends Received, EventId {
  readonly kind: 'registry';
  readonly type: 'vcp' | 'vrt' | 'iss' | 'rev' | 'bis' | 'brv';
  /** The registry's identifier, or the credential's SAID. */
  readonly subject: string;
  readonly registry: string;
  readonly prior: string | undefined;
  /** A registry's inception names the AID that anchors all its events. */
  readonly issuer: string | undefined;
  readonly traits: readonly string[];
  readonly backerChange: WitnessChange | undefined;
  /** The registry event whose backers must sign this one. */
  readonly backersAt: EventId | undefined;
  readonly timestamp: string | undefined;
}

/** A well-formed message that is not keld's to judge, such as a credential. */
export interface Foreign extends Received {
  readonly kind: 'foreign';
  readonly description: string;
}

export type Message = KeyEvent | Receipt | Reply | Exchange | Query | RegistryEvent | Foreign;

export interface Signed<M extends Message = Message> {
  readonly message: M;
  readonly attachments: Attachments;
  /** The count codes that its sender used, and so can read. */
  readonly table?: Table | undefined;
}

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

export function isRotation(event: KeyEvent): event is Establishment {
  return event.type === 'rot' || event.type === 'drt';
}

export function needsAnchor(event: KeyEvent): boolean {
  return event.type === 'dip' || event.type === 'drt';
}

export function priorOf({ aid, sn, prior }: KeyEvent): EventRef | undefined {
  return prior === undefined ? undefined : { aid, sn: sn - 1, said: prior };
}

/** Whether a digest names this event. */
export function isNamedBy(event: KeyEvent, digest: string | undefined): boolean {
  if (event.said === digest) return true;
  // An event has one digest under each code, so only another code is worth a search.
  if (digest === undefined || digest.startsWith(event.said.charAt(0))) return false;
  return otherNamesOf(event).some(({ said }) => said === digest);
}

export function otherNamesOf(event: KeyEvent): readonly EventId[] {
  return event.dialect.otherNamesOf?.(event) ?? [];
}

export function refOf({ aid, sn, said }: EventRef): EventRef {
  return { aid, sn, said };
}
