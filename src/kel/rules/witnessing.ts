import { atIndex, type IndexedSignature, type PublicKey, type Signature } from '../crypto/signatures.js';
import type { Authority, Ledger } from '../ledger/ledger.js';
import { type EventSignatures, NO_SIGNATURES } from '../ledger/records.js';
import { type KeyEvent, priorOf } from '../messages.js';
import type { Refusal } from '../refusal.js';
import { placeOf } from '../witness-list.js';

/** This node, in its role as a witness. */
export interface Witness {
  readonly aid: string;
  /** The operator's policy on whose events to receipt. */
  admits(event: KeyEvent): boolean;
  /** Whether it must not sign yet, because it cannot be sure of what it has signed. */
  holdsBack?(event: KeyEvent): boolean;
  /** Why it refuses an event that names it and would otherwise be on the head trunk. `isImported` means by its operator. */
  objectionTo?(event: KeyEvent, isImported: boolean): Refusal | undefined;
  /** Signs an event that has become the head. The witness has the last word, and may still decline. */
  sign(subject: SignedEvent): Signature | undefined;
}

/** An event with what it answers to and all the checked signatures known for it. */
export interface SignedEvent {
  readonly event: KeyEvent;
  readonly authority: Authority;
  readonly signatures: EventSignatures;
}

export function signedEventOf(ledger: Ledger, ref: Pick<KeyEvent, 'aid' | 'sn' | 'said'>): SignedEvent {
  const logged = ledger.get(ref);
  return { event: logged.event, authority: ledger.authorityOf(logged), signatures: logged.signatures };
}

/** "Indexed Signatures": the witnesses' signatures must meet the witness threshold. */
export function hasReceipts({ authority, signatures }: Omit<SignedEvent, 'event'>): boolean {
  return signatures.witness.length >= authority.event.witnessChange.threshold;
}

/** The witnesses that have signed, in the order of the witness list. */
export function receiptSigners({ authority, signatures }: SignedEvent): PublicKey[] {
  return authority.witnesses.filter((_, place) => signatures.witness.some(({ index }) => index === place));
}

export function receiptBy(aid: string, { authority, signatures }: SignedEvent): IndexedSignature | undefined {
  const place = placeOf(aid, authority.witnesses);
  return signatures.witness.find(({ index }) => index === place);
}

export function lacksReceiptOf({ aid }: Witness, subject: SignedEvent): boolean {
  return placeOf(aid, subject.authority.witnesses) >= 0 && !receiptBy(aid, subject);
}

/** Whether the witness owes this event a receipt, once the event is on the head trunk. */
export function owesReceipt(ledger: Ledger, witness: Witness, subject: SignedEvent): boolean {
  const { event } = subject;
  if (!lacksReceiptOf(witness, subject)) return false;
  const priorRef = priorOf(event);
  const prior = priorRef && signedEventOf(ledger, priorRef);
  // keld's own rule: a witness that joins a log takes its history on the word of the earlier witnesses.
  const vouchedFor = !prior || receiptBy(witness.aid, prior) !== undefined || hasReceipts(prior);
  return vouchedFor && witness.admits(event) && !witness.holdsBack?.(event);
}

export function signReceipt(witness: Witness, subject: SignedEvent): EventSignatures {
  const index = placeOf(witness.aid, subject.authority.witnesses);
  const signature = witness.sign(subject);
  return signature ? { controller: [], witness: [atIndex(signature, index)], couples: [], groups: [] } : NO_SIGNATURES;
}

/** "Witnessing Policy": once this node's receipt is on an event, only a recovery can replace that event. */
export function pinsPosition(witness: Witness | undefined, subject: SignedEvent): boolean {
  return witness !== undefined && receiptBy(witness.aid, subject) !== undefined;
}
