import type { Signature } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { isRotation, type KeyEvent, priorOf } from '../../kel/messages.js';
import type { Refusal } from '../../kel/refusal.js';
import { contest } from '../../kel/rules/superseding.js';
import { type SignedEvent, signedEventOf, type Witness } from '../../kel/rules/witnessing.js';
import { type Admission, notAdmitted } from '../core/admission.js';
import type { Identity } from '../core/identity.js';
import type { Holds } from './holds.js';
import { hasNoRival, signingOf } from './record-recovery.js';
import type { SecondFactor } from './second-factor.js';
import type { Signing, SigningRecord } from './signing-record.js';

interface WitnessParts {
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly admission: Admission;
  readonly record: SigningRecord;
  readonly holds: Holds;
  readonly secondFactor: SecondFactor;
  readonly hasNamedPeers: boolean;
  readonly onRefusal: (event: KeyEvent) => void;
}

/** This node as the validator's witness. `sign` is the only code that signs an event. */
export class NodeWitness implements Witness {
  readonly aid: string;

  constructor(private readonly parts: WitnessParts) {
    this.aid = parts.identity.aid;
  }

  admits(event: KeyEvent): boolean {
    return this.parts.admission.admitsEvent(event);
  }

  holdsBack(event: KeyEvent): boolean {
    return this.isOnHold(event) || this.followsLostEvent(event);
  }

  objectionTo(event: KeyEvent, isImported: boolean): Refusal | undefined {
    // While it may have forgotten what it signed, it must take in all that its fellow witnesses hold.
    if (this.holdsBack(event)) return undefined;
    if (!isImported && !this.parts.admission.mayAdmitEvent(event)) return notAdmitted(event.aid);
    return this.missingCode(event);
  }

  sign(subject: SignedEvent): Signature | undefined {
    const { identity, ledger, record, onRefusal } = this.parts;
    const { event } = subject;
    if (this.missingCode(event)) return undefined;
    const priorRef = priorOf(event);
    const prior = priorRef && signingOf(signedEventOf(ledger, priorRef));
    if (
      !this.needsRecording(event) ||
      record.claim(signingOf(subject), prior, (signed) => this.replaces(event, signed))
    )
      return identity.signer.sign(event.raw);
    onRefusal(event);
    return undefined;
  }

  /** The record is kept for good, so a stranger must not be able to grow it by claiming an allowed delegator. */
  needsRecording(event: KeyEvent): boolean {
    return !(hasNoRival(event) && this.parts.admission.isUnapproved(event));
  }

  isOnHold(event: KeyEvent): boolean {
    const { holds, hasNamedPeers } = this.parts;
    if (!holds.isHeld(event.aid)) return false;
    if (event.type === 'ixn' || !hasNoRival(event)) return true;
    // Signing this is safe, and a client says where the other witnesses are only once it has their receipts.
    const { onNode } = holds;
    return !!onNode && (onNode.reason === 'conflict' || hasNamedPeers || event.witnessChange.adds.length < 2);
  }

  /** The latest event that the record shows for a log, if the store does not have it. */
  lostEvent(aid: string): Signing | undefined {
    const latest = this.parts.record.latest(aid);
    return latest && !this.parts.ledger.find(latest) ? latest : undefined;
  }

  /** What it has signed before needs no code to be signed again. */
  private missingCode(event: KeyEvent): Refusal | undefined {
    const { secondFactor, record } = this.parts;
    return secondFactor.mode === 'off' || record.has(event) ? undefined : secondFactor.objectionTo(event);
  }

  /** Until the store has that event again, only what was signed before is signed, or a recovery that supersedes it. */
  private followsLostEvent(event: KeyEvent): boolean {
    const lost = this.lostEvent(event.aid);
    return !!lost && !this.parts.record.has(event) && !(isRotation(event) && event.sn <= lost.sn);
  }

  private replaces(event: KeyEvent, signed: Signing): boolean {
    const { ledger } = this.parts;
    const held = event.type === 'drt' ? ledger.find(signed)?.event : undefined;
    return held?.type === 'drt' && contest(ledger, event, held, 'head').result === 'supersedes';
  }
}
